// This file finds indices that are stuck in their lifecycle. A failed step is retried only after a possible cause has
// changed: the policy, the nodes, or the index's own settings and aliases.

import { HOUR, MINUTE } from '../../../platform/units.ts';
import { digestOf } from '../../content.ts';
import type { Index, Progress } from '../../observe/observation.ts';
import { type Action, errorWarning, escapedPath, type Findings, onIndex, warning } from '../action.ts';
import { type Context, isOwn, type Stream } from '../context.ts';

/** A lifecycle step counts as stuck after this time, which is longer than a large force merge or relocation takes. */
const STEP_STUCK_AFTER_MS = 6 * HOUR;
/** The wait between two retries of one index starts at ILM's poll interval, and doubles up to a day. */
const FIRST_RETRY_BACKOFF_MS = 10 * MINUTE;
const LONGEST_RETRY_BACKOFF_MS = 24 * HOUR;

const placeOf = ({ phase, step }: Progress): string =>
  [step && ` at step ${step}`, phase && ` in phase ${phase}`].filter(Boolean).join('');

/** Returns the reason why an index is stuck in its lifecycle, or `undefined` if it is not stuck. */
export function problemOf(progress: Progress | undefined, now: number): string | undefined {
  const reason = progress?.reason?.slice(0, 1000) ?? 'the cluster gives no reason';
  if (progress?.failure) return `has failed${placeOf(progress)}: ${reason}`;
  if (!progress?.busySince || now - progress.busySince < STEP_STUCK_AFTER_MS) return undefined;
  return `has been waiting${placeOf(progress)} since ${new Date(progress.busySince).toISOString()}: ${reason}`;
}

export function retryAction({ seen }: Context, stream: Stream, { name }: Index, reason: string): Action {
  const path =
    seen.lifecycle.engine === 'ism' ? escapedPath`/_plugins/_ism/retry/${name}` : escapedPath`/${name}/_ilm/retry`;
  const request = { method: 'POST', path } as const;
  return { ...onIndex(stream.name, name), action: 'retry', reason, changes: [], request };
}

function retryIfChanged(context: Context, stream: Stream, index: Index, progress: Progress): Findings {
  const { seen, topology, notes, now } = context;
  const causeAt = (version?: number): string => digestOf([version, topology, index.settings, index.aliases]);
  const latest = seen.lifecycle.policies?.get(progress.policy ?? '')?.version;
  const cause = causeAt(latest);
  const key = `retry ${index.name}`;
  // When an index is first seen to have failed, its policy version is the only evidence of what has changed since.
  const last = notes[key] ?? { cause: causeAt(latest === undefined ? undefined : (progress.policyVersion ?? latest)) };
  const { count = 0, at: retriedAt = 0 } = last;
  const backoff = count && Math.min(FIRST_RETRY_BACKOFF_MS * 2 ** (count - 1), LONGEST_RETRY_BACKOFF_MS);
  if (last.cause === cause || now - retriedAt < backoff) return { notes: { [key]: last } };
  const reason = `its policy, its settings or the nodes have changed since it failed${placeOf(progress)}`;
  const action: Action = {
    ...retryAction(context, stream, index, reason),
    note: [key, { cause, at: now, count: count + 1 }],
  };
  return { notes: { [key]: last }, actions: [action] };
}

function findingsFor(context: Context, stream: Stream, index: Index): Findings {
  const progress = context.seen.lifecycle.progress?.get(index.name);
  const problem = problemOf(progress, context.now);
  if (!progress || !problem) return {};
  const message = `${index.name} ${problem}`;
  if (!progress.failure) {
    const fix = 'It most often waits for nodes or disk space: see GET /_cluster/allocation/explain.';
    return { warnings: [warning('lifecycle_waiting', message, fix)] };
  }
  const failed = (fix: string): Findings => ({ warnings: [errorWarning('lifecycle_failed', message, fix)] });
  if (progress.failure === 'retrying') return failed('Remove the cause. The cluster keeps trying by itself.');
  const byHand = `run \`apm-edge cluster retry ${index.name}\``;
  // An index on an earlier policy version is restarted in the latest one, because a retry would run the old one again.
  if (!isOwn(progress.policy ?? '') || progress.runsEarlierVersion) return failed(`Remove the cause, then ${byHand}.`);
  return {
    ...failed(`Remove the cause. A change of its policy, its settings or the nodes gets it retried; else ${byHand}.`),
    ...retryIfChanged(context, stream, index, progress),
  };
}

export function planStuck(context: Context): Findings[] {
  const { stopped } = context.seen.lifecycle;
  const halt =
    stopped &&
    errorWarning('lifecycle_stopped', `${stopped.cause}, so nothing rolls over, moves or is deleted.`, stopped.fix);
  return [
    { warnings: halt ? [halt] : [] },
    ...context.streams.flatMap((stream) => stream.indices.map((index) => findingsFor(context, stream, index))),
  ];
}
