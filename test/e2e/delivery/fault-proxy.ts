import { setTimeout as sleep } from 'node:timers/promises';
import { gunzipSync } from 'node:zlib';
import { bulkItemsOf } from '../../support/bulk.ts';
import { readBody, serveOnLoopback } from '../../support/loopback.ts';

const refusing = (status, body, headers) => (_, response) => response.writeHead(status, headers).end(body);

/** Each is given a function that passes the request on to the cluster, and the response. */
const FAULTS = {
  unavailable: refusing(503, '{"error":{"type":"master_not_discovered_exception"}}'),
  overloaded: refusing(429, '{"error":{"type":"es_rejected_execution_exception"}}'),
  unauthorised: refusing(401, '{"error":{"type":"security_exception"}}'),
  tooLarge: refusing(413, ''),
  htmlPage: refusing(502, '<html>Bad gateway</html>', { 'content-type': 'text/html' }),
  redirect: refusing(302, '', { location: '/login' }),
  async replyLost(forward, response) {
    await forward();
    response.destroy();
  },
  async replyCutShort(forward, response) {
    const { status, body } = await forward();
    response
      .writeHead(status, { 'content-length': body.length })
      .write(body.subarray(0, body.length / 2), () => response.destroy());
  },
  async slow(forward, response) {
    await sleep(1500);
    await passOn(forward, response);
  },
};

async function passOn(forward, response) {
  const { status, body } = await forward();
  response.writeHead(status, { 'content-type': 'application/json' }).end(body);
}

const CLUSTER_CLOCK_BEHIND_MS = 20_000;
const withSlowClock = (body) =>
  Buffer.from(body.toString().replace(/(?<="creation_date":")\d+/g, (time) => time - CLUSTER_CLOCK_BEHIND_MS));

/** The sink's calls, and how much more rarely than `_bulk` each is spoiled. */
const SPOILED = { _bulk: 1, _mget: 1 / 3, _resolve: 1 / 3 };

/**
 * Stands before a cluster and spoils a share of the sink's requests. `seen` counts faults, its own and the cluster's.
 * Each entry of `afterWrites` is taken by one `_bulk` that stores documents: its `action` runs before the reply, which
 * is dropped if it says `isReplyLost`.
 */
export async function startFaultProxy(target, random, share) {
  const seen = {};
  const afterWrites = [];
  const note = (name) => {
    seen[name] = (seen[name] ?? 0) + 1;
  };
  const server = await serveOnLoopback(async (request, response) => {
    const sent = await readBody(request);
    async function forward() {
      const { host: _, connection: __, ...headers } = request.headers;
      const reply = await fetch(target + request.url, {
        method: request.method,
        headers,
        body: sent.length ? sent : undefined,
      }).catch((error) => {
        note('clusterDown');
        throw error;
      });
      const received = Buffer.from(await reply.arrayBuffer());
      const body = request.url.includes('index.creation_date') ? withSlowClock(received) : received;
      for (const type of new Set(body.toString().match(/(?<="type":")\w+_exception/g))) note(type);
      if (body.includes('"found":true')) note('earlierCopyFound');
      return { status: reply.status, body };
    }
    const api = /^\/(\w*)/.exec(request.url)[1];
    if (api === '_bulk' && afterWrites.length) {
      const reply = await forward();
      const { action, isReplyLost } = (reply.body.includes('"status":201') && afterWrites.shift()) || {};
      await action?.();
      return isReplyLost ? response.destroy() : passOn(() => reply, response);
    }
    if (!SPOILED[api] || random.fraction() >= share * SPOILED[api]) return passOn(forward, response);
    const name = random.pick(Object.keys(FAULTS));
    // A lone document that is too large is rightly parked for a person, and the run would wait for it for ever.
    if (name === 'tooLarge' && api === '_bulk' && bulkItemsOf(gunzipSync(sent)).length === 1)
      return passOn(forward, response);
    note(name);
    await FAULTS[name](forward, response);
  });
  return { ...server, seen, afterWrites };
}
