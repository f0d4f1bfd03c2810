// A lease in D1 lets one cron run at a time replay the items parked in R2, and tells the next run where to go on.
import { inTime } from '../platform/deadline.ts';
import { log, messageOf } from '../platform/log.ts';
import { SECOND } from '../platform/units.ts';

/** The lease outlasts a replay run and the calls that are under way when the run's time is up. */
const LEASE_MS = 110 * SECOND;

interface ReplayLease {
  /** The cursor is the last item in R2 that the previous run looked at. It is absent if that run reached the end. */
  cursor?: string;
  release(cursor?: string): Promise<void>;
}

function warn(error: unknown): void {
  log.warn('replay_lease_failed', { error: messageOf(error) });
}

/** Returns `undefined` while another run holds the lease. If D1 fails the run goes ahead, and at worst repeats work. */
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
