// This file carries out a plan's actions in order. A failed action holds back only the actions that need it.
import type { ActionResult } from '../api/cluster.ts';
import type { ClusterClient, ClusterReply } from './client.ts';
import type { Notes } from './memory.ts';
import { type Action, describeAction, subjectOf } from './plan/action.ts';
import { fields, listOf, text } from './shapes.ts';

const ISM_RESULT = fields({ failed_indices: listOf(fields({ reason: text })) });

export const asPlanned = (action: Action): ActionResult => ({ ...describeAction(action), result: 'planned' });

/**
 * These ISM failures mean that the index already has a policy or has recovered, which ISM's explain API reports late.
 * The reconciler's next run will see the change.
 */
const ALREADY_DONE = /already has a policy|not in failed state/;

function problemIn(reply: ClusterReply, { action }: Action): string {
  // Retrying a lifecycle step gets status 400 if the index has recovered since it was read, which is not a failure.
  if (action === 'retry' && reply.status === 400) return '';
  // ISM answers 200 even if it could not change an index, and lists the failure in the body.
  const failed = ISM_RESULT(reply.body)?.failed_indices ?? [];
  return (
    reply.problem ||
    failed
      .map(({ reason }) => reason ?? 'refused')
      .filter((reason) => !ALREADY_DONE.test(reason))
      .join('; ')
  );
}

/**
 * Sends the reconciler's actions to the cluster, and adds each successful one's note to `notes`. `earlier` holds the
 * results of the actions already tried in this run of the reconciler.
 */
export async function applyActions(
  client: ClusterClient,
  actions: Action[],
  earlier: ActionResult[],
  notes: Notes,
): Promise<ActionResult[]> {
  const unmet = new Set(earlier.filter(({ result }) => result !== 'done').map(subjectOf));
  const results: ActionResult[] = [];
  let outage: string | undefined;
  for (const action of actions) {
    const need = action.needs?.find((subject) => unmet.has(subject));
    const skipped =
      action.blocked ?? outage ?? (need && `it needs the ${need.replace('_template', ' template')} first`);
    const { method, path, ...request } = action.request;
    const reply = skipped ? undefined : await client(method, path, request);
    const problem = reply ? problemIn(reply, action).slice(0, 1000) : skipped;
    // Once the cluster fails to answer, the remaining actions are skipped, because each would also time out.
    if (reply?.status === 0) outage = reply.problem;
    if (problem) unmet.add(subjectOf(action));
    else if (action.note) notes[action.note[0]] = action.note[1];
    const result = problem ? 'failed' : 'done';
    results.push({ ...describeAction(action), result: reply ? result : 'skipped', problem: problem || undefined });
  }
  return results;
}
