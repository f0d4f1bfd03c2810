// The real verdict shards and the consumer's real questions at 50 full batches a second, under a simulated clock.
import { askAbout } from '../../src/delivery/held-traces.ts';
import { HAS_ROOT, KEEP_FOR } from '../../src/sampling/questions.ts';
import { Inquiry, VerdictShard as RealShard } from '../../src/sampling/shard.ts';
import { VERDICT_SHARDS } from '../../src/sampling/verdicts.ts';
import { times } from '../support/events.ts';
import { seededRandom } from '../support/random.ts';
import { meterRows } from './meter.ts';

export { Ledger, RollupShard } from '../../src/index.ts';

let clock = Date.parse('2040-01-01T10:00:00Z');
Date.now = () => clock;
const usage = { calls: 0, rowsWritten: 0, rowsRead: 0, milliseconds: 0 };

export class VerdictShard extends RealShard {
  constructor(ctx, env) {
    meterRows(ctx.storage, usage);
    super(ctx, env);
  }
  ask(questions) {
    const start = performance.now();
    const answers = super.ask(questions);
    usage.milliseconds += performance.now() - start;
    usage.calls++;
    return answers;
  }
  bytes() {
    return this.ctx.storage.sql.databaseSize;
  }
}

const random = seededRandom(1);

/** One trace in a hundred fails. `policyShare` of the traces are kept by their root's policy, which takes a verdict. */
function newWait(traces, policyShare) {
  const bytes = random.bytes(traces * 10);
  const flagsAt = (at) =>
    HAS_ROOT |
    (bytes.readUInt16BE(at + 7) % 100 ? 0 : KEEP_FOR.failure) |
    (bytes[at + 9] < 256 * policyShare ? KEEP_FOR.rate : 0);
  const keyAt = (at) => bytes.readUIntBE(at, 6) * 16 + (bytes[at + 6] % 16);
  const terms = { waitMs: 1000, ttlMs: 2000, maxKeepPerMinute: 6000, madeAt: clock };
  return { ...terms, traces: times(traces, (position) => [keyAt(10 * position), flagsAt(10 * position), position]) };
}

async function ceiling(env, { seconds, traces, policyShare }) {
  const held = [];
  for (let batch = 0; batch < seconds * 50; batch++, clock += 20) {
    held.sort((a, b) => a.dueAt - b.dueAt);
    const due = held.splice(0, Math.min(held.filter(({ dueAt }) => dueAt <= clock).length, 100));
    // An envelope is delivered three times, so a third of the queue's messages are new ones.
    const waits = [...due.map(({ wait }) => wait), ...times(33, () => newWait(traces, policyShare))];
    const inquiry = new Inquiry();
    const readers = waits.map((wait) => askAbout(inquiry, wait, false, true));
    await inquiry.send(env);
    for (const { wait, delaySeconds } of readers.map((read) => read()))
      if (wait) held.push({ wait, dueAt: clock + delaySeconds * 1000 });
  }
  const shards = times(VERDICT_SHARDS, (position) => env.VERDICT_SHARDS.getByName(`verdicts-${position}`));
  const counts = await shards[0].counts();
  return { ...usage, bytes: await shards[0].bytes(), verdicts: counts.rate + counts.failure };
}

export default { fetch: async (request, env) => Response.json(await ceiling(env, await request.json())), queue() {} };
