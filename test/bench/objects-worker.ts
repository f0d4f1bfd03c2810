// The real ledger, shards and relay under a simulated clock, with everything counted that Cloudflare bills them for.
// It plays the consumer's part: one `record` and one `mergeRollups` a batch, and the cron's `tick` each minute.
import { gunzipSync } from 'node:zlib';
import { ledgerOf, Ledger as RealLedger, settledEntry } from '../../src/ledger/ledger.ts';
import { newId } from '../../src/platform/ids.ts';
import { DAY, MINUTE, SECOND } from '../../src/platform/units.ts';
import { decodeEnvelope } from '../../src/queue/envelope.ts';
import { PartialSums } from '../../src/rollups/partial-sums.ts';
import { flushRollups, mergeRollups, RollupShard as RealShard } from '../../src/rollups/shard.ts';
import { SeenIds } from '../../src/storage/seen-ids.ts';
import { draftsOf } from '../support/documents.ts';
import { metadata, metricset, span, times, transaction } from '../support/events.ts';
import { seededRandom } from '../support/random.ts';
import { meterRows, queueOperationsOf } from './meter.ts';

const START = Date.parse('2040-01-01T10:00:20Z');
const YEAR = 365 * DAY;
let clock = START;
Date.now = () => clock;

const usage = { rowsWritten: 0, rowsRead: 0, calls: 0, alarms: 0, queueOperations: 0 };
/** By name: each object's alarm, calls, milliseconds and size. */
const objects = new Map();
/** The headers of the roll-up messages that have yet to reach the ledger. */
const queued = [];
let rolledUpTransactions = 0;

function meter({ storage, id }) {
  const own = objects.get(id.name) ?? { calls: 0, milliseconds: 0 };
  objects.set(id.name, own);
  meterRows(storage, usage);
  storage.getAlarm = async () => own.alarm ?? null;
  storage.setAlarm = async (time) => {
    usage.rowsWritten++;
    own.alarm = time;
  };
}

const QUEUE = {
  async send(bytes) {
    usage.queueOperations += queueOperationsOf(bytes);
    const { header, body } = decodeEnvelope(bytes);
    queued.push(header);
    for (const line of gunzipSync(body).toString().split('\n')) {
      if (line.includes('"apm.service_transaction.1m"')) rolledUpTransactions += JSON.parse(line)._doc_count;
    }
  },
};

function metered(Real, methods) {
  class Metered extends Real {
    constructor(ctx, env) {
      meter(ctx);
      super(ctx, { ...env, QUEUE });
    }
    bytes() {
      return this.ctx.storage.sql.databaseSize;
    }
    /** Makes SQLite itself refuse to grow much further. */
    limitTo(bytes) {
      this.ctx.storage.sql.setMaxPageCountForTest(Math.ceil(bytes / 4096));
    }
    /** Stores keys whose times cover the first year after 1970, and leaves that out of the counts. */
    fill(count) {
      const [seen, { rowsWritten }] = [new SeenIds(this.ctx.storage), usage];
      const keyOf = (position) => `${Math.floor((position * YEAR) / SECOND / count).toString(16)}${'0'.repeat(12)}`;
      for (let start = 0; start < count; start += 20_000) {
        seen.remember(times(20_000, (position) => keyOf(start + position).padStart(20, '0')).join(''));
        seen.save(clock);
      }
      usage.rowsWritten = rowsWritten;
    }
    async timed(work) {
      const [own, start] = [objects.get(this.ctx.id.name), performance.now()];
      own.calls++;
      try {
        return await work();
      } finally {
        own.milliseconds += performance.now() - start;
      }
    }
    ring() {
      usage.alarms++;
      this.isRinging = true;
      return this.timed(() => this.alarm()).finally(() => (this.isRinging = false));
    }
  }
  for (const name of methods) {
    Metered.prototype[name] = function (...values) {
      const work = () => Real.prototype[name].apply(this, values);
      if (this.isRinging) return work();
      usage.calls++;
      return this.timed(work);
    };
  }
  return Metered;
}

export const Ledger = metered(RealLedger, ['record', 'tick']);
export const RollupShard = metered(RealShard, ['add', 'hold', 'passOn', 'emit']);

const stubOf = (env, name) => (name === 'ledger' ? ledgerOf(env) : env.ROLLUP_SHARDS.getByName(name));

async function advanceTo(env, time) {
  const isNewMinute = Math.floor(time / MINUTE) > Math.floor(clock / MINUTE);
  clock = time;
  if (isNewMinute) await ledgerOf(env).tick(clock);
  for (const [name, own] of [...objects]) {
    if (!(own.alarm <= clock)) continue;
    own.alarm = undefined;
    await stubOf(env, name).ring();
  }
}

/** `fields` are those of an envelope's header, with its sums. */
async function consume(env, fields) {
  const batch = [...fields, ...queued.splice(0)];
  const entries = batch.flatMap(({ id, service, tally }) => [
    { id, service, tally },
    settledEntry(id, service, { indexed: tally.queued }),
  ]);
  await ledgerOf(env).record(entries);
  const sums = batch.flatMap(({ id, service, sums }) => (sums ? [{ id, service, sums }] : []));
  if ((await mergeRollups(env, sums)).size) throw new Error('a shard failed');
}

const random = seededRandom(1);

/** Of a request with this many transactions, which each call a database. Without any, it holds metrics. */
function sumsOf(service, host, transactions, names) {
  const timestamp = clock * 1000;
  const context = { destination: { service: { resource: 'postgresql' } } };
  const events = times(transactions, () => [
    transaction({ timestamp, name: `GET /route/${random.below(names)}`, duration: 5 * 100 ** random.fraction() }),
    span({ timestamp, name: `SELECT FROM table_${random.below(names)}`, duration: random.below(20), context }),
  ]).flat();
  const sums = new PartialSums();
  const first = metadata({ name: service, version: '1.4.2' }, { system: { detected_hostname: host } });
  const metrics = [metricset({ 'system.memory.total': { value: 1 } }, { timestamp })];
  for (const draft of draftsOf(transactions ? events : metrics, { first })) sums.add(draft);
  return sums.serialise();
}

const messageOf = (madeAt, service, sums) => ({
  id: `${newId(madeAt)}-0`,
  service,
  tally: { received: 10, queued: 10 },
  sums,
});

async function report(env, more) {
  const sized = [];
  for (const [name, { calls, milliseconds }] of objects) {
    sized.push({ name, calls, milliseconds, bytes: await stubOf(env, name).bytes() });
  }
  const { services } = await ledgerOf(env).status();
  const received = services.filter(({ service }) => service.startsWith('s')).map(({ totals }) => totals.received);
  return { ...usage, ...more, objects: sized, rolledUpTransactions, received: received.reduce((a, b) => a + b, 0) };
}

const SCENARIOS = {
  /** Each agent sends 5 transactions every 10 s, and its metrics in a further request every 30 s. */
  async quiet(env, { agents, services, minutes, batchSeconds }) {
    let [batch, messages, transactions] = [[], 0, 0];
    // The first minute makes the tables and opens the windows, which a month does not repeat.
    for (let second = 1; second <= (minutes + 1) * 60; second++) {
      if (second === 61) for (const name in usage) usage[name] = 0;
      await advanceTo(env, START + second * SECOND);
      for (let agent = 0; agent < agents; agent++) {
        const service = `service-${agent % services}`;
        for (const [every, count] of [
          [10, 5],
          [30, 0],
        ]) {
          if ((second + agent) % every) continue;
          batch.push(messageOf(clock - random.below(10_000), service, sumsOf(service, `host-${agent}`, count, 5)));
          messages++;
          transactions += count;
        }
      }
      if (second % batchSeconds === 0) await consume(env, batch.splice(0));
    }
    const steady = { ...usage };
    await flushRollups(env);
    const result = await report(env, { messages, transactions });
    // Days later, so that history and ids are counted as they are deleted.
    const { rowsWritten } = usage;
    await advanceTo(env, clock + 6 * DAY);
    return { ...result, ...steady, rowsWritten: steady.rowsWritten + usage.rowsWritten - rowsWritten };
  },

  /** Full batches at 5,000 messages a second. `spreadMs` is how far the times in their ids lie from the clock. */
  async ceiling(env, { services, seconds, transactions, spreadMs }) {
    const samples = times(20, (host) => sumsOf('NAME', `host-${host}`, transactions, 30));
    const batches = seconds * 50;
    for (let batch = 1; batch <= batches; batch++) {
      await advanceTo(env, START + batch * 20);
      const messages = times(100, () => {
        const service = `service-${random.below(services)}`;
        return messageOf(clock - random.below(spreadMs), service, random.pick(samples).replace('NAME', service));
      });
      await consume(env, messages);
    }
    await flushRollups(env);
    await ledgerOf(env).tick(clock);
    const messages = batches * 100;
    return report(env, { messages, transactions: messages * transactions, sumsCharacters: samples[0].length });
  },

  /** Batches for a ledger that already has millions of ids, with times so far apart that few share a page. */
  async scattered(env) {
    await ledgerOf(env).fill(3_000_000);
    const entries = () => times(100, () => messageOf(random.below(YEAR), 'service-0'));
    for (let batch = 0; batch < 101; batch++) await consume(env, entries());
    return report(env, { messages: 10_100 });
  },

  /** Fills the ledger and a shard until SQLite refuses, and tries again once their ids have expired. */
  async full(env) {
    const sums = sumsOf('service-0', 'host', 1, 1);
    const steps = {
      ledger: async (batch) => {
        await ledgerOf(env).record(batch);
        await ledgerOf(env).tick(clock);
      },
      'shard-0': async (batch) => {
        await stubOf(env, 'shard-0').add([{ ids: batch.map(({ id }) => id), service: 'service-0', sums }]);
        await stubOf(env, 'shard-0').emit(Number.POSITIVE_INFINITY);
      },
    };
    const results = {};
    for (const [name, step] of Object.entries(steps)) {
      const attempt = async () => {
        // Each time, since a failed write may restart the object, which lifts the limit.
        await stubOf(env, name).limitTo(300_000);
        const batch = times(1000, () => messageOf(clock, 'service-0'));
        return step(batch).then(
          () => 'taken',
          (error) => error.message,
        );
      };
      let whenFull = 'taken';
      for (let tries = 0; whenFull === 'taken' && tries < 100; tries++) whenFull = await attempt();
      const again = await attempt();
      clock += 6 * DAY;
      results[name] = { whenFull, again, later: [await attempt(), await attempt()] };
    }
    return results;
  },
};

export default {
  async fetch(request, env) {
    const { scenario, ...options } = await request.json();
    return SCENARIOS[scenario](env, options).then(
      (result) => Response.json(result),
      (error) => new Response(error.stack, { status: 500 }),
    );
  },
};
