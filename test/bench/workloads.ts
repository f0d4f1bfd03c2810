// Request bodies from a seed. Ids, times and durations are all different, and names and frames come from small pools,
// as in real traffic.
import { gzipSync } from 'node:zlib';
import { BACKEND, metadata, ndjson, RUM, rumMetadata, times } from '../support/events.ts';
import * as otlp from '../support/otlp.ts';
import { seededRandom } from '../support/random.ts';

const WORDS =
  'cart order user price stock search payment session invoice report catalog shipment review token route render'.split(
    ' ',
  );

const BACKEND_METADATA = metadata(
  {
    version: '4.2.0',
    environment: 'production',
    agent: { name: 'nodejs', version: '4.18.0' },
    language: { name: 'javascript' },
    runtime: { name: 'node', version: '24.1.0' },
    framework: { name: 'express', version: '5.1.0' },
  },
  {
    process: { pid: 34, ppid: 1, title: 'node', argv: ['/usr/local/bin/node', '/app/server.js'] },
    system: {
      detected_hostname: 'shop-7d9c6b5f4-x2x8q',
      architecture: 'x64',
      platform: 'linux',
      container: { id: 'c0ffee'.repeat(10) },
    },
    labels: { team: 'checkout' },
  },
);

function eventMakers(random) {
  const word = () => random.pick(WORDS);
  const routes = times(20, () => `/api/${word()}/${word()}`);
  const codeLine = () => `    const ${word()} = await ${word()}.${word()}(${word()});`;
  const frames = times(200, (position) => {
    const isOwn = position % 8 === 0;
    const filename = `${isOwn ? 'src' : `node_modules/${word()}/lib`}/${word()}.js`;
    const source = isOwn && {
      pre_context: times(2, codeLine),
      context_line: codeLine(),
      post_context: times(2, codeLine),
    };
    return {
      filename,
      abs_path: `/app/${filename}`,
      lineno: 1 + random.below(400),
      function: word(),
      library_frame: !isOwn,
      ...source,
    };
  });
  const stacks = times(40, () => times(11, () => random.pick(frames)));
  let now = Date.now() * 1000;
  const duration = () => random.below(200_000) / 1000;
  const timed = () => {
    now += random.below(10_000);
    return {
      id: random.hex(16),
      timestamp: now,
      duration: duration(),
      sample_rate: 1,
      outcome: random.below(50) ? 'success' : 'failure',
    };
  };

  function request(route) {
    const headers = {
      host: 'shop.example',
      'user-agent': 'Mozilla/5.0 (X11; Linux x86_64; rv:140.0) Gecko/20100101 Firefox/140.0',
      accept: 'application/json',
      'accept-language': 'en-GB,en;q=0.5',
      'accept-encoding': 'gzip, br',
      'x-request-id': random.hex(32),
      'x-forwarded-for': `203.0.113.${random.below(256)}`,
    };
    const search = `?page=${random.below(100)}`;
    const url = {
      raw: route + search,
      protocol: 'https:',
      hostname: 'shop.example',
      pathname: route,
      search,
      full: `https://shop.example${route}${search}`,
    };
    return {
      request: { method: 'GET', http_version: '1.1', url, headers, socket: { remote_address: '10.0.0.7' } },
      response: {
        status_code: 200,
        headers: {
          'content-type': 'application/json; charset=utf-8',
          'content-length': String(random.below(9000)),
          etag: random.hex(20),
        },
      },
      user: { id: random.below(1e6) },
      tags: { tier: word() },
    };
  }

  /** A transaction and four spans. One trace in twenty has an error in place of a span. */
  function trace() {
    const route = random.pick(routes);
    const transaction = {
      ...timed(),
      trace_id: random.hex(32),
      name: `GET ${route}`,
      type: 'request',
      result: 'HTTP 2xx',
      span_count: { started: 4 },
      context: request(route),
    };
    const ids = { trace_id: transaction.trace_id, parent_id: transaction.id, transaction_id: transaction.id };
    const parts = times(4, () => {
      const table = word();
      const context = {
        db: { type: 'sql', statement: `SELECT * FROM ${table} WHERE ${word()}_id = $1` },
        destination: { address: 'db', port: 5432, service: { resource: 'postgresql' } },
      };
      return {
        span: {
          ...timed(),
          ...ids,
          name: `SELECT FROM ${table}`,
          type: 'db',
          subtype: 'postgresql',
          context,
          stacktrace: random.pick(stacks),
        },
      };
    });
    if (!random.below(20)) {
      parts[0] = {
        error: {
          ...ids,
          id: random.hex(32),
          timestamp: now,
          exception: { type: 'TypeError', message: `no ${word()}`, stacktrace: random.pick(stacks) },
        },
      };
    }
    return [...parts, { transaction }];
  }

  function pageLoad() {
    const page = { url: `https://shop.example${random.pick(routes)}`, referer: 'https://shop.example/' };
    const marks = { agent: { timeToFirstByte: duration(), domInteractive: duration(), domComplete: duration() } };
    const transaction = {
      id: random.hex(16),
      trace_id: random.hex(32),
      name: new URL(page.url).pathname,
      type: 'page-load',
      duration: duration() * 10,
      sample_rate: 1,
      span_count: { started: 29 },
      marks,
      context: { page },
    };
    const spans = times(29, () => {
      const url = `https://cdn.example/assets/${word()}.js`;
      const context = {
        http: { url, response: { transfer_size: random.below(90_000), encoded_body_size: random.below(90_000) } },
        destination: { address: 'cdn.example', port: 443, service: { resource: 'cdn.example:443' } },
      };
      return {
        span: {
          id: random.hex(16),
          trace_id: transaction.trace_id,
          parent_id: transaction.id,
          transaction_id: transaction.id,
          name: url,
          type: 'resource',
          subtype: 'script',
          start: random.below(900),
          duration: duration(),
          sample_rate: 1,
          context,
        },
      };
    });
    return [{ transaction }, ...spans];
  }

  function browserError(positions) {
    const stacktrace = positions.map(([lineno, colno]) => ({
      abs_path: BUNDLE,
      filename: 'app.js',
      function: 'n',
      lineno,
      colno,
    }));
    return {
      error: {
        id: random.hex(32),
        culprit: 'app.js',
        exception: { type: 'TypeError', message: `no ${word()}`, stacktrace },
        context: { page: { url: 'https://shop.example/' } },
      },
    };
  }

  /** One trace in a hundred has a failed span, and nothing else fails. */
  function rarelyFailingTrace() {
    let parts = trace();
    while (parts[0].error) parts = trace();
    for (const part of parts) (part.span ?? part.transaction).outcome = 'success';
    if (!random.below(100)) parts[0].span.outcome = 'failure';
    return parts;
  }

  return { trace, rarelyFailingTrace, pageLoad, browserError };
}

export const BUNDLE = 'https://shop.example/app.js';

/** `bodies` are sent in turn until a run has `requests` of them. */
const workload = (name, path, requests, bodies) => ({
  name,
  path,
  requests,
  events: bodies[0].length - 1,
  bodies: bodies.map((lines) => gzipSync(ndjson(lines))),
});

export function backendWorkload(seed, events, requests) {
  const { trace } = eventMakers(seededRandom(seed));
  const bodies = times(Math.min(requests, 10), () => [BACKEND_METADATA, ...times(events / 5, trace).flat()]);
  return workload(`backend, ${events} a body`, BACKEND, requests, bodies);
}

/** A verdict outlasts a run, so no trace id is used twice, within a run or across runs. */
function sampledWorkload(name, path, requests, makeBody) {
  const renewed = () => ({ ...workload(name, path, requests, times(requests, makeBody)), sampling: '0.1', renewed });
  return { ...workload(name, path, requests, [makeBody()]), sampling: '0.1', renewed };
}

/** Returns a maker of a quiet agent's request: five transactions with a span each. */
export function quietBodies(seed) {
  const { rarelyFailingTrace } = eventMakers(seededRandom(seed));
  const pair = () => rarelyFailingTrace().filter((_, position) => position === 0 || position === 4);
  return (agent) => gzipSync(ndjson([metadata({ name: `service-${agent % 30}` }), ...times(5, pair).flat()]));
}

/** A resent request is counted only once, so no two requests are the same, within a run or across runs. */
export function otlpWorkload(seed, events, requests) {
  const resource = otlp.sdk('shop', 'nodejs', { 'host.name': 'shop-7d9c6b5f4-x2x8q', 'process.pid': 34 });
  const spansOf = (turn) => otlp.webSpans(`${seed} ${turn}`, events);
  const encoded = times(Math.min(requests, 10), (turn) =>
    otlp.toProtobuf('traces', otlp.request('traces', [resource, spansOf(turn)])),
  );
  let serial = 0;
  const unknownField = () => Buffer.from([0xfd, 0x01, ...new Uint8Array(Uint32Array.of(serial++).buffer)]);
  const renewed = () => ({
    name: `OTLP, ${events} a body`,
    path: '/v1/traces',
    type: 'application/x-protobuf',
    requests,
    events,
    bodies: times(requests, (turn) => gzipSync(Buffer.concat([encoded[turn % encoded.length], unknownField()]))),
    renewed,
  });
  return renewed();
}

/** `positions` are places in the bundle of version `mapped`, whose source map the caller uploads. */
export function allWorkloads(seed, positions, capture) {
  const random = seededRandom(seed);
  const { pageLoad, browserError, rarelyFailingTrace } = eventMakers(random);
  const stacks = times(20, () => times(20, () => random.pick(positions)));
  const fromBrowsers = (name, requests, version, makeEvents) =>
    workload(
      name,
      RUM,
      requests,
      times(50, () => [rumMetadata({ name: 'web', version }), ...makeEvents()]),
    );
  const withIpv6 = (one) => [one, { ...one, name: `${one.name}, IPv6`, isIpv6: true }];
  const finished = (one) => ({ ...one, name: `${one.name}, finished`, isFinished: true });
  const lines = capture
    ?.split('\n')
    .filter(Boolean)
    .map((line) => JSON.parse(line));
  const large = lines ? workload('capture', BACKEND, 24, [lines]) : backendWorkload(seed, 1000, 40);
  const pageLoads = fromBrowsers('page loads', 1000, '1', pageLoad);
  return [
    ...withIpv6(large),
    finished(large),
    backendWorkload(seed, 100, 300),
    ...withIpv6(pageLoads),
    finished(pageLoads),
    { ...fromBrowsers('mapped errors', 1000, 'mapped', () => [browserError(random.pick(stacks))]), isMapped: true },
    otlpWorkload(seed, 512, 100),
    sampledWorkload('backend, sampled at 0.1', BACKEND, 40, () => [
      BACKEND_METADATA,
      ...times(200, rarelyFailingTrace).flat(),
    ]),
    sampledWorkload('page loads, sampled at 0.1', RUM, 1000, () => [
      rumMetadata({ name: 'web', version: '1' }),
      ...pageLoad(),
    ]),
  ];
}
