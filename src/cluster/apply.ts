// Carries steps out in order. One that fails holds back only those that need it.
import type { ActionResult } from '../api/cluster.ts';
import type { ClusterClient, ClusterReply } from './client.ts';
import type { Notes } from './memory.ts';
import { describeStep, type Step, subjectOf } from './plan/step.ts';
import { fields, listOf, text } from './shapes.ts';

const ISM_RESULT = fields({ failed_indices: listOf(fields({ reason: text })) });

export const asPlanned = (step: Step): ActionResult => ({ ...describeStep(step), result: 'planned' });

function problemIn(reply: ClusterReply, { action }: Step): string {
  // A retry gets a 400 when the index has left its error since it was observed, which is no failure.
  if (action === 'retry' && reply.status === 400) return '';
  // ISM answers 200 whatever became of the index.
  const failed = ISM_RESULT(reply.body)?.failed_indices ?? [];
  return reply.problem || failed.map(({ reason }) => reason ?? 'refused').join('; ');
}

/** `earlier` holds the results of this run so far. `notes` gains those of the steps that succeed. */
export async function applySteps(
  client: ClusterClient,
  steps: Step[],
  earlier: ActionResult[],
  notes: Notes,
): Promise<ActionResult[]> {
  const unmet = new Set(earlier.filter(({ result }) => result !== 'done').map(subjectOf));
  const results: ActionResult[] = [];
  let outage: string | undefined;
  for (const step of steps) {
    const need = step.needs?.find((subject) => unmet.has(subject));
    const skipped = step.blocked ?? outage ?? (need && `it needs the ${need.replace('_template', ' template')} first`);
    const { method, path, ...request } = step.request;
    const reply = skipped ? undefined : await client(method, path, request);
    const problem = reply ? problemIn(reply, step).slice(0, 1000) : skipped;
    // After one call has gone unanswered, each further one would wait out its deadline too.
    if (reply?.status === 0) outage = reply.problem;
    if (problem) unmet.add(subjectOf(step));
    else if (step.note) notes[step.note[0]] = step.note[1];
    const outcome = problem ? 'failed' : 'done';
    const result = reply ? outcome : 'skipped';
    results.push({ ...describeStep(step), result, problem: problem || undefined });
  }
  return results;
}
