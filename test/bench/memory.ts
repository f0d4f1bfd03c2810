// Time and memory at ten times the usual sizes, and the isolate's memory under everything at once.
import { once } from 'node:events';
import { request } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { constants, createGzip, gunzipSync } from 'node:zlib';
import { times } from '../support/events.ts';
import { heapDuring, NO_GARBAGE, SMALL_HEAP, underFlags } from './inspector.ts';
import { deliverAll, headersOf, median, rounded, sendAll, startCountingSink } from './load.ts';
import { startOurs } from './servers.ts';
import { generateMap } from './sourcemaps-input.ts';
import { uploadMap } from './throughput.ts';
import { backendWorkload, otlpWorkload } from './workloads.ts';

const EVENTS = 40_000;
const megabytes = (bytes) => rounded(bytes / 1e6, 1);

const withHeap = (flags, sink, options, use) =>
  underFlags(flags, () => startOurs(sink, { ...options, inspectorPort: 0 }), use);

export async function benchBodySizes({ seed, runs }) {
  const sink = await startCountingSink();
  const rows = {};
  const workloads = [
    ...[1000, 10_000].map((events) => backendWorkload(seed, events, EVENTS / events)),
    ...[500, 5000].map((events) => otlpWorkload(seed, events, EVENTS / events)),
  ];
  for (const workload of workloads) {
    const server = await startOurs(sink);
    const seconds = [];
    for (let round = 0; round <= runs; round++) seconds.push((await deliverAll(server, sink, workload)).cpuSeconds);
    await server.stop();
    const heap = await withHeap(NO_GARBAGE, sink, { discardsMessages: true }, async (lean) => {
      // The first requests load code, which is not the body's memory.
      await sendAll(lean, backendWorkload(seed, 100, 20));
      await sendAll(lean, otlpWorkload(seed, 100, 20));
      return heapDuring(lean, () => sendAll(lean, { ...workload, requests: 2 }, 1));
    });
    rows[workload.name] = {
      'CPU µs/event': rounded((1e6 * median(seconds.slice(1))) / EVENTS, 1),
      'extra MB': megabytes(heap.peak - heap.before),
    };
  }
  await sink.stop();
  console.log('Bodies of the usual size and of ten times that. Memory is what intake holds.');
  console.table(rows);
}

/** The consumer's CPU time for an event, when each batch is made of this workload's messages. */
async function consumerMicroseconds(sink, workload, options) {
  const server = await startOurs(sink, options);
  await deliverAll(server, sink, { ...workload, requests: EVENTS / workload.events });
  let seconds = 0;
  for (let events = 0; events < 2 * EVENTS; events += workload.events * workload.requests) {
    await sendAll(server, workload);
    const before = server.cpuSeconds();
    await server.drain();
    seconds += server.cpuSeconds() - before;
  }
  await server.stop();
  return rounded((1e6 * seconds) / (2 * EVENTS), 1);
}

export async function benchBatchSizes({ seed }) {
  const sink = await startCountingSink();
  // The sampler sees the heap only while the Worker waits.
  sink.beforeReply = () => sleep(30);
  const rows = {};
  for (const isFinished of [false, true]) {
    for (const messages of [10, 100]) {
      // A body of this size makes one message.
      const workload = backendWorkload(seed, 160, messages);
      const heap = await withHeap(NO_GARBAGE, sink, { isFinished }, async (server) => {
        await deliverAll(server, sink, { ...workload, requests: 20 });
        await sendAll(server, workload);
        return heapDuring(server, () => server.drain(1));
      });
      rows[`${isFinished ? 'finished' : 'passed on'}, ${messages} messages`] = {
        'CPU µs/event': await consumerMicroseconds(sink, workload, { isFinished }),
        'extra MB': megabytes(heap.peak - heap.before),
      };
    }
  }
  await sink.stop();
  console.log("The consumer alone. Memory is what it holds beside its batch's messages.");
  console.table(rows);
}

/** Writes as an agent does, a few events at a time, and stays open until `mayEnd` resolves. */
async function streamLikeAnAgent({ url }, workload, mayEnd) {
  const lines = gunzipSync(workload.bodies[0]).toString().trim().split('\n');
  const upload = request(url + workload.path, { method: 'POST', headers: headersOf(workload) });
  const answered = once(upload, 'response');
  const gzip = createGzip({ flush: constants.Z_SYNC_FLUSH });
  gzip.pipe(upload);
  while (lines.length) {
    gzip.write(`${lines.splice(0, 20).join('\n')}\n`);
    await sleep(100);
  }
  await mayEnd;
  gzip.end();
  const [response] = await answered;
  return response.resume().statusCode;
}

const tallied = (statuses) =>
  [...Map.groupBy(statuses, String)].map(([status, all]) => `${all.length} × ${status}`).join(', ');

export async function benchIsolate({ seed }) {
  const sink = await startCountingSink();
  const { bytes: map } = await generateMap(10, 1);
  const rows = {};
  rows['100 streams, 30 uploads of 10 MB, a full batch to finish'] = await withHeap(
    SMALL_HEAP,
    sink,
    { isFinished: true },
    async (server) => {
      await sendAll(server, backendWorkload(seed, 1000, 20));
      const workload = backendWorkload(seed, 200, 1);
      let replies;
      const heap = await heapDuring(server, async () => {
        const others = sleep(1000).then(() =>
          Promise.all([server.drain(1), ...times(30, (at) => uploadMap(server, map, `/${at}.js`))]),
        );
        const streams = await Promise.all(times(100, () => streamLikeAnAgent(server, workload, others)));
        replies = `streams ${tallied(streams)}; uploads ${tallied((await others).slice(1))}`;
      });
      return { 'peak MB': megabytes(heap.peak), replies };
    },
  );
  rows["a Collector's 10 requests of 8,192 spans"] = await withHeap(SMALL_HEAP, sink, {}, async (server) => {
    const workload = otlpWorkload(seed, 8192, 10);
    const heap = await heapDuring(server, () => sendAll(server, workload, 10));
    return { 'peak MB': megabytes(heap.peak), replies: '10 × 200' };
  });
  await sink.stop();
  console.log("The isolate's whole heap and buffers, garbage included.");
  console.table(rows);
}
