// What one cron run replays when every call to R2, D1, the queue and the cluster takes as long as it may in production.
//   node test/bench/replay.ts [items] [bytes of each] [milliseconds a call]
import { newId } from '../../src/platform/ids.ts';
import { withItems } from '../../src/queue/bulk-items.ts';
import { encodeEnvelope } from '../../src/queue/envelope.ts';
import { startBulkServer } from '../support/bulk-server.ts';
import { startWorkerOnPlatform } from '../support/platform/start.ts';
import { seededRandom } from '../support/random.ts';

const [items = 2600, bytes = 5000, latencyMs = 130] = process.argv.slice(2).map(Number);

const sink = await startBulkServer();
// Without consumers, so that only the replay is measured.
const worker = await startWorkerOnPlatform(sink.settings, { latencyMs }, { overrides: { queueConsumers: {} } });
try {
  const source = JSON.stringify({ noise: seededRandom(1).bytes(bytes).toString('base64') });
  const documents = [{ index: 'traces-apm-default', id: 'a', source }];
  const body = encodeEnvelope(withItems({ header: { id: 'a', service: 'shop', tally: {} } }, documents));
  const bucket = await worker.miniflare.getR2Bucket('BUCKET');
  const customMetadata = { service: 'shop', documents: '1', reason: 'HTTP 503' };
  for (let item = 0; item < items; item++)
    await bucket.put(`parked/retries_exhausted.${newId()}.0`, new Uint8Array(body), { customMetadata });

  const startedAt = performance.now();
  await worker.runSchedule();
  const seconds = Math.round((performance.now() - startedAt) / 1000);
  const { calls } = await worker.platform();
  const replayed = JSON.parse(worker.logs.find((line) => line.includes('"replayed"'))).items;
  console.log({ items, bytes: body.length, latencyMs, replayed, seconds, calls });
} finally {
  await Promise.all([worker.stop(), sink.stop()]);
}
