// A lease in D1 lets one cron run at a time replay the items parked in R2, and tells the next run where to go on.
import { inTime } from '../platform/deadline.ts';
import { log, messageOf } from '../platform/log.ts';
import { SECOND } from '../platform/units.ts';

/**
 * One cron run at a time holds a lease to replay the messages parked in R2. The lease outlasts that run's time limit
 * and the calls still under way at the limit.
 */
const LEASE_MS = 110 * SECOND;

interface ReplayLease {
  /**
   * This is the last parked item in R2 that the previous cron run looked at. It is absent if that run reached the end
   * of the listing.
   */
  cursor?: string;
  release(cursor?: string): Promise<void>;
}

function warn(error: unknown): void {
  log.warn('replay_lease_failed', { error: messageOf(error) });
}

/**
 * Takes the lease to replay the messages parked in R2, or returns `undefined` while another cron run holds it. If D1
 * fails, the replay goes ahead and at worst repeats work.
 */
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
