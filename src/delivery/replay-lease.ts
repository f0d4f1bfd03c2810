// One cron run replays at a time, and tells the next where in the parked items to go on.
import { inTime } from '../platform/deadline.ts';
import { log, messageOf } from '../platform/log.ts';
import { SECOND } from '../platform/units.ts';

/** Outlasts a run and the calls that it has under way when its time is up. */
const LEASE_MS = 110 * SECOND;

interface ReplayLease {
  /** The last item that the run before looked at. Absent when it reached the end. */
  cursor?: string;
  release(cursor?: string): Promise<void>;
}

function warn(error: unknown): void {
  log.warn('replay_lease_failed', { error: messageOf(error) });
}

/** Nothing while another run holds it. Two runs at once only repeat work, so without D1 the run goes ahead. */
export async function takeReplayLease(db: D1Database): Promise<ReplayLease | undefined> {
  const [holder, now] = [crypto.randomUUID(), Date.now()];
  async function release(cursor?: string): Promise<void> {
    const update = db.prepare('UPDATE replay_lease SET held_until = 0, cursor = ? WHERE holder = ?');
    await inTime(update.bind(cursor ?? null, holder).run(), 'D1').catch(warn);
  }
  try {
    const take = db.prepare(`
      INSERT INTO replay_lease (id, holder, held_until) VALUES (1, ?1, ?2)
      ON CONFLICT (id) DO UPDATE SET holder = ?1, held_until = ?2 WHERE held_until <= ?3
      RETURNING cursor`);
    const row = await inTime(take.bind(holder, now + LEASE_MS, now).first<{ cursor: string | null }>(), 'D1');
    return row ? { cursor: row.cursor ?? undefined, release } : undefined;
  } catch (error) {
    warn(error);
    return { release };
  }
}
