// Sends a workload, and counts what comes out at a `_bulk` endpoint.
import { setTimeout as sleep } from 'node:timers/promises';
import { gunzipSync } from 'node:zlib';
import { RUM, times } from '../support/events.ts';
import { readBody, serveOnLoopback } from '../support/loopback.ts';
import { ADMIN_TOKEN, SECRET_TOKEN } from '../support/worker.ts';

const CONNECTIONS = 4;
const DELIVERY_DEADLINE_MS = 120_000;

function occurrences(bytes, text) {
  let count = 0;
  for (let at = bytes.indexOf(text); at >= 0; at = bytes.indexOf(text, at + 1)) count++;
  return count;
}

export async function startCountingSink() {
  const sink = { events: 0, rollups: 0 };
  const server = await serveOnLoopback(async (request, response) => {
    const bytes = gunzipSync(await readBody(request));
    const documents = occurrences(bytes, '\n') / 2;
    const rollups = occurrences(bytes, '"interval":"');
    sink.events += documents - rollups;
    sink.rollups += rollups;
    response.writeHead(200, { 'content-type': 'application/json', 'x-elastic-product': 'Elasticsearch' });
    response.end(`{"items":[${Array(documents).fill('{"create":{"status":201}}')}]}`);
  });
  return Object.assign(sink, server);
}

let browsers = 0;

export async function sendAll(server, { path, bodies, requests }) {
  const turns = times(requests, (turn) => bodies[turn % bodies.length]).values();
  async function connection() {
    for (const body of turns) {
      // Browsers are anonymous, and come from many addresses.
      const caller =
        path === RUM
          ? { origin: 'https://shop.example', 'cf-connecting-ip': `198.51.100.${browsers++ % 250}` }
          : { authorization: `Bearer ${SECRET_TOKEN}` };
      const response = await fetch(server.url + path, {
        method: 'POST',
        body,
        headers: { 'content-type': 'application/x-ndjson', 'content-encoding': 'gzip', ...caller },
      });
      const reply = await response.text();
      if (response.status !== 202) throw new Error(`${server.name} answered ${response.status}: ${reply}`);
    }
  }
  await Promise.all(times(CONNECTIONS, connection));
}

async function until(isDone, what) {
  const deadline = Date.now() + DELIVERY_DEADLINE_MS;
  while (!isDone()) {
    if (Date.now() > deadline) throw new Error(`${what} did not all reach the sink`);
    await sleep(20);
  }
}

/** From the first request until the last document has arrived. Ours also pays for merging and writing its roll-ups. */
export async function eventsPerCpuSecond(server, sink, workload) {
  const events = workload.events * workload.requests;
  const [wanted, before] = [sink.events + events, server.cpuSeconds()];
  await sendAll(server, workload);
  if (server.name !== 'floor') await until(() => sink.events >= wanted, 'the events');
  if (server.name === 'apm-edge') {
    const rollups = sink.rollups;
    const flush = await fetch(`${server.url}/admin/rollups/flush`, {
      method: 'POST',
      headers: { authorization: `Bearer ${ADMIN_TOKEN}` },
    });
    const { documents } = await flush.json();
    await until(() => sink.rollups >= rollups + documents, 'the roll-ups');
  }
  return events / (server.cpuSeconds() - before);
}

export const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];
export const rounded = (value, digits = 0) => Number(value.toFixed(digits));
