// This part measures a whole fleet of agents on one isolate, beside browsers and OTLP exporters.
import { request } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { constants, gunzipSync, gzipSync } from 'node:zlib';
import { times } from '../support/events.ts';
import { heapDuring, NO_GARBAGE, SMALL_HEAP, underFlags } from './inspector.ts';
import { headersOf, rounded, sendAll, startCountingSink } from './load.ts';
import { startOurs } from './servers.ts';
import { backendWorkload, otlpWorkload } from './workloads.ts';

/** Thousands of open requests do not fit into the small heap that the other fleets are measured with. */
const LARGER_HEAP = SMALL_HEAP.replace('=32', '=64');
const REQUEST_SECONDS = 10;
const GZIP_HEADER_BYTES = 10;

/** Sends the parts at even intervals over `seconds`, and returns the reply's status, or 0 if the connection broke. */
async function statusOf({ url }, workload, parts, seconds = 0) {
  const upload = request(url + workload.path, { method: 'POST', agent: false, headers: headersOf(workload) });
  const status = new Promise((resolve) => {
    upload.on('response', (response) => resolve(response.resume().statusCode)).on('error', () => resolve(0));
  });
  for (const part of parts.slice(0, -1)) {
    upload.write(part);
    await sleep((seconds * 1000) / (parts.length - 1));
  }
  upload.end(parts.at(-1));
  return status;
}

const cut = (bytes, count) =>
  times(count, (n) => bytes.subarray((n * bytes.length) / count, ((n + 1) * bytes.length) / count));

/** Each agent starts a request when its last one has ended. Their starts are spread over `spreadSeconds`. */
function agents(server, workload, parts, { count, spreadSeconds, seconds = REQUEST_SECONDS }) {
  return times(count, async (n) => {
    await sleep((n * spreadSeconds * 1000) / count);
    return [await statusOf(server, workload, parts, seconds), await statusOf(server, workload, parts, seconds)];
  });
}

const eachSecond = (server, workload, count) =>
  times(2 * REQUEST_SECONDS * count, async (n) => {
    await sleep((n * 1000) / count);
    return statusOf(server, workload, [workload.bodies[n % workload.bodies.length]]);
  });

const FLEETS = {
  '1,000 quiet, 50 busy': { quiet: 1000, busy: 50, spreadSeconds: 10 },
  '1,000 quiet, 50 busy, all in step': { quiet: 1000, busy: 50, spreadSeconds: 0 },
  '1,000 quiet with 30 s requests, 50 busy': { quiet: 1000, busy: 50, spreadSeconds: 10, seconds: 30 },
  '1,000 quiet, 200 busy': { quiet: 1000, busy: 200, spreadSeconds: 10 },
  '2,500 quiet, 50 busy': { quiet: 2500, busy: 50, spreadSeconds: 10 },
  '4,000 quiet, 50 busy': { quiet: 4000, busy: 50, spreadSeconds: 10 },
};

/** Returns the kilobytes that each open request holds after `seconds`, when it has sent only `first`. */
async function heldByOpenRequest(server, workload, first, seconds) {
  const COUNT = 300;
  await sendAll(server, { ...workload, requests: 50 });
  const { before } = await heapDuring(server, async () => {});
  const uploads = times(COUNT, () =>
    request(server.url + workload.path, { method: 'POST', agent: false, headers: headersOf(workload) }),
  );
  for (const upload of uploads) upload.on('error', () => {}).write(first);
  await sleep(seconds * 1000);
  // These requests make garbage, which sets off a collection.
  await sendAll(server, { ...workload, requests: 50 });
  const { before: after } = await heapDuring(server, async () => {});
  for (const upload of uploads) upload.destroy();
  return rounded((after - before) / COUNT / 1000, 1);
}

export async function benchFleet({ seed, workload: pattern }, pageLoads) {
  const sink = await startCountingSink();
  const [quiet, busy, exports] = [
    backendWorkload(seed, 10, 1),
    backendWorkload(seed, 1000, 1),
    otlpWorkload(seed, 500, 10),
  ];
  const start = () => startOurs(sink, { discardsMessages: true, inspectorPort: 0 });
  // The Node.js agent sends the gzip header at once, and the rest when it ends the request or its compressor is full.
  const [small] = quiet.bodies;
  const headerFirst = [small.subarray(0, GZIP_HEADER_BYTES), small.subarray(GZIP_HEADER_BYTES)];
  // An agent with long requests flushes its events, so they are queued while the request is open.
  const flushed = gzipSync(gunzipSync(small), { finishFlush: constants.Z_SYNC_FLUSH });
  const eventsFirst = [flushed, Buffer.concat([Buffer.from([3, 0]), small.subarray(-8)])];
  const held = {};
  const openRequests = { 'gzip header only': [headerFirst[0], 5], 'events already queued': [flushed, 18] };
  for (const [name, [first, seconds]] of Object.entries(openRequests).filter(([name]) => pattern.test(name))) {
    held[name] = {
      'KB held': await underFlags(NO_GARBAGE, start, (server) => heldByOpenRequest(server, quiet, first, seconds)),
    };
  }
  console.log('One open request of a quiet agent.');
  console.table(held);
  const rows = {};
  for (const [name, fleet] of Object.entries(FLEETS).filter(([name]) => pattern.test(name))) {
    rows[name] = await underFlags(fleet.quiet > 1000 ? LARGER_HEAP : SMALL_HEAP, start, async (server) => {
      for (const workload of [quiet, exports, pageLoads]) await sendAll(server, { ...workload, requests: 10 });
      let statuses;
      const heap = await heapDuring(
        server,
        async () => {
          const replies = await Promise.all([
            ...agents(server, quiet, fleet.seconds ? eventsFirst : headerFirst, { ...fleet, count: fleet.quiet }),
            ...agents(server, busy, cut(busy.bodies[0], 8), { count: fleet.busy, spreadSeconds: fleet.spreadSeconds }),
            ...eachSecond(server, pageLoads, 10),
            ...eachSecond(server, exports, 2),
          ]);
          statuses = replies.flat();
        },
        100,
      );
      const refused = statuses.filter((status) => status !== 200 && status !== 202);
      const [idle, peak] = [heap.before, heap.peak].map((bytes) => rounded(bytes / 1e6, 1));
      return {
        requests: statuses.length,
        refused: refused.length,
        statuses: [...new Set(refused)].join(),
        'idle MB': idle,
        'peak MB': peak,
      };
    });
  }
  await sink.stop();
  console.log('Agents with gzip requests of 10 or 1,000 events, beside 10 page loads and 2 OTLP exports a second.');
  console.log("Memory is the isolate's whole heap and buffers, garbage included.");
  console.table(rows);
}
