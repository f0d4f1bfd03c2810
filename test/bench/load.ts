// Sends a workload, and counts what comes out at a `_bulk` endpoint.
import { setTimeout as sleep } from 'node:timers/promises';
import { gunzipSync } from 'node:zlib';
import { RUM, times } from '../support/events.ts';
import { readBody, serveOnLoopback } from '../support/loopback.ts';
import { SECRET_TOKEN } from '../support/worker.ts';

const CONNECTIONS = 4;
const DELIVERY_DEADLINE_MS = 120_000;

function occurrences(bytes, text) {
  let count = 0;
  for (let at = bytes.indexOf(text); at >= 0; at = bytes.indexOf(text, at + 1)) count++;
  return count;
}

/** Answers as Elasticsearch does under the `filter_path` that it is sent. */
export async function startCountingSink() {
  const sink = { events: 0 };
  const server = await serveOnLoopback(async (request, response) => {
    const bytes = gunzipSync(await readBody(request));
    const documents = occurrences(bytes, '\n') / 2;
    sink.events += documents - occurrences(bytes, '"interval":"');
    await sink.beforeReply?.();
    const listsAll = !request.url.includes('filter_path') || request.url.includes('status');
    response.writeHead(200, { 'content-type': 'application/json', 'x-elastic-product': 'Elasticsearch' });
    response.end(
      `{"errors":false${listsAll ? `,"items":[${Array(documents).fill('{"create":{"status":201}}')}]` : ''}}`,
    );
  });
  return Object.assign(sink, server);
}

let clients = 0;

export function headersOf({ path, type = 'application/x-ndjson', isIpv6 }) {
  const client = clients++ % 250;
  return {
    'content-type': type,
    'content-encoding': 'gzip',
    'user-agent': 'Mozilla/5.0 (X11; Linux x86_64; rv:140.0) Gecko/20100101 Firefox/140.0',
    'cf-connecting-ip': isIpv6 ? `2001:db8:${client}:8a2e::370:7334` : `198.51.100.${client}`,
    ...(path === RUM ? { origin: 'https://shop.example' } : { authorization: `Bearer ${SECRET_TOKEN}` }),
  };
}

export async function sendAll({ url }, workload, connections = CONNECTIONS) {
  const { path, bodies, requests } = workload;
  const turns = times(requests, (turn) => bodies[turn % bodies.length]).values();
  async function connection() {
    for (const body of turns) {
      const response = await fetch(url + path, { method: 'POST', body, headers: headersOf(workload) });
      const reply = await response.text();
      if (!response.ok) throw new Error(`${url} answered ${response.status}: ${reply}`);
    }
  }
  await Promise.all(times(connections, connection));
}

/**
 * From the first request until the last document has arrived. Ours also pays for merging and writing its roll-ups, which
 * in production it does once a minute. So that part is in the CPU time, and not in `usage`.
 */
export async function deliverAll(server, sink, workload) {
  const events = workload.events * workload.requests;
  const [wanted, usedBefore, cpuBefore] = [sink.events + events, await server.drain?.(), server.cpuSeconds()];
  await sendAll(server, workload.renewed?.() ?? workload);
  const used = (await server.drain?.()) ?? {};
  // A server that samples has written all that it will once it is drained.
  for (let waited = 0; sink.events < wanted && !(workload.sampling && server.drain); waited += 20) {
    if (waited > DELIVERY_DEADLINE_MS) throw new Error(`${wanted - sink.events} events did not reach the sink`);
    await sleep(20);
  }
  await server.flushRollups?.();
  await server.drain?.();
  const usage = Object.fromEntries(Object.entries(used).map(([name, count]) => [name, count - usedBefore[name]]));
  return { ...usage, events, written: sink.events - wanted + events, cpuSeconds: server.cpuSeconds() - cpuBefore };
}

export const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];
export const rounded = (value, digits = 0) => Number(value.toFixed(digits));
