// What the Durable Objects cost, and how they hold at the queue's ceiling.
import { tmpdir } from 'node:os';
import { convertV4MiniflareOptions, Miniflare } from 'miniflare';
import { MAX_OBJECT_BYTES } from '../../src/storage/seen-ids.ts';
import { buildWorker } from './build-worker.ts';
import { objectDollars, PRICES } from './prices.ts';

const MONTH_MINUTES = 30 * 24 * 60;

/** Runs a scenario of objects-worker.ts on fresh objects in workerd. */
export async function runScenario(scenario, options = {}) {
  const worker = {
    ...(await buildWorker('objects-worker.ts', tmpdir())),
    compatibilityDate: '2026-12-01',
    // The second gives `setMaxPageCountForTest`.
    compatibilityFlags: ['nodejs_compat', 'experimental'],
    durableObjects: {
      LEDGER: { className: 'Ledger', useSQLite: true },
      ROLLUP_SHARDS: { className: 'RollupShard', useSQLite: true },
    },
  };
  const miniflare = new Miniflare(
    convertV4MiniflareOptions({ host: '127.0.0.1', port: 0, cf: {}, telemetry: { enabled: false }, workers: [worker] }),
  );
  try {
    const body = JSON.stringify({ scenario, ...options });
    const reply = await miniflare.dispatchFetch('http://localhost/', { method: 'POST', body });
    if (!reply.ok) throw new Error(await reply.text());
    return await reply.json();
  } finally {
    await miniflare.dispose();
  }
}

/** A quiet deployment, measured over some simulated minutes. `dollars` are for a month of it. */
export async function measureQuiet({ agents = 100, services = 30, minutes = 10, batchSeconds = 1 } = {}) {
  const usage = await runScenario('quiet', { agents, services, minutes, batchSeconds });
  const { total, ...parts } = objectDollars(usage, MONTH_MINUTES / minutes);
  // As if all that the minutes left on disk stayed for the 5.5 days that ids do.
  const bytes = usage.objects.reduce((sum, object) => sum + object.bytes, 0) * ((5.5 * 24 * 60) / minutes);
  const storage = (bytes / 1e9) * PRICES.gigabyteMonth;
  const rowsPerBatch = usage.rowsWritten / ((minutes * 60) / batchSeconds);
  return { ...usage, rowsPerBatch, dollars: { ...parts, storage, total: total + storage } };
}

/** Full batches at 5,000 messages a second. `dollarsPerMillion` is for a million such messages. */
export async function measureCeiling({ services = 1, seconds = 12, transactions = 20, spreadMs = 2000 } = {}) {
  const usage = await runScenario('ceiling', { services, seconds, transactions, spreadMs });
  const ledger = usage.objects.find(({ name }) => name === 'ledger');
  const shards = usage.objects.filter(({ name }) => name.startsWith('shard'));
  const most = (field) => Math.max(...shards.map((shard) => shard[field]));
  return {
    ...usage,
    rowsPerMessage: usage.rowsWritten / usage.messages,
    callsPerSecond: Math.max(ledger.calls, most('calls')) / seconds,
    ledgerBytesPerMessage: ledger.bytes / usage.messages,
    shardBytesPerMessage: most('bytes') / usage.messages,
    hoursRemembered: MAX_OBJECT_BYTES / (ledger.bytes / seconds) / 3600,
    ledgerBusyShare: ledger.milliseconds / 1000 / seconds,
    shardBusyShare: most('milliseconds') / 1000 / seconds,
    dollarsPerMillion: objectDollars(usage, 1e6 / usage.messages).total,
  };
}

const short = (row) =>
  Object.fromEntries(Object.entries(row).map(([name, value]) => [name, Number(value.toPrecision(3))]));

/** The dollars are the objects' and their own messages'. The agents' requests and messages come on top. */
export async function benchQuiet() {
  const quiet = {};
  for (const batchSeconds of [1, 5]) {
    const { rowsPerBatch, dollars } = await measureQuiet({ batchSeconds });
    quiet[`batches of ${batchSeconds} s`] = short({ rowsPerBatch, ...dollars });
  }
  console.log('100 quiet agents in 30 services, in dollars a month');
  console.table(quiet);
}

export async function benchCeiling() {
  const loads = {
    'one service': {},
    '300 services': { services: 300 },
    'ids spread over a minute': { spreadMs: 60_000 },
  };
  for (const [name, load] of Object.entries(loads)) {
    const { objects: _, ...figures } = await measureCeiling(load);
    console.log(`5,000 messages a second, ${name}`, short(figures));
  }
  const { objects, rowsWritten, messages } = await runScenario('scattered');
  const scattered = {
    rowsPerMessage: rowsWritten / messages,
    messagesPerSecond: (messages / objects[0].milliseconds) * 1000,
  };
  console.log('The ledger, when every id has a time of its own', short(scattered));
}
