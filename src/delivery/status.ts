import type { Env } from '../env.ts';
import type { Backlog, StatusReply } from '../ledger/api-types.ts';
import { ledgerOf } from '../ledger/ledger.ts';
import { messageOf } from '../log.ts';
import type { Settings } from '../settings.ts';
import { oldestParked } from './parking.ts';

async function backlogOf(queue: Queue<Uint8Array>): Promise<Backlog> {
  const { backlogCount, backlogBytes, oldestMessageTimestamp: oldest } = await queue.metrics();
  return {
    messages: backlogCount,
    bytes: backlogBytes,
    oldest_at: backlogCount && oldest ? oldest.toISOString() : null,
  };
}

export async function statusOf(env: Env, settings: Settings): Promise<StatusReply> {
  const problems: string[] = [];
  const orNull = <T>(what: string, reading: Promise<T>): Promise<T | null> =>
    reading.catch((error: unknown) => {
      problems.push(`cannot read ${what}: ${messageOf(error)}`);
      return null;
    });
  const [ledger, queue, deadLetters, parked] = await Promise.all([
    ledgerOf(env).status(),
    orNull('the queue', backlogOf(env.QUEUE)),
    orNull('the dead-letter queue', backlogOf(env.DEAD_LETTERS)),
    orNull('the parked items', oldestParked(env)),
  ]);
  return {
    sink: settings.cluster ? 'cluster' : 'preview',
    ...ledger,
    queue,
    dead_letters: deadLetters,
    oldest_parked: parked ? { id: parked.id, parked_at: parked.parked_at, reason: parked.reason } : null,
    problems,
  };
}
