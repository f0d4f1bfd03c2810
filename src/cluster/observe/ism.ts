// This file reads the state of OpenSearch's Index State Management (ISM).
import { ALL_STREAMS, PRODUCT } from '../families.ts';
import { fields, flag, listOf, number, object, recordOf, text, time, type ValueOf } from '../shapes.ts';
import type { Lifecycle, Progress } from './observation.ts';
import type { Reader } from './reader.ts';

const POLICIES = fields({
  policies: listOf(fields({ _id: text, _seq_no: number, _primary_term: number, policy: object })),
});

const EXPLAINED = fields({
  policy_id: text,
  policy_seq_no: number,
  policy_completed: flag,
  state: fields({ name: text }),
  action: fields({ name: text, start_time: time, failed: flag, consumed_retries: number }),
  step: fields({ name: text, step_status: text }),
  retry_info: fields({ failed: flag }),
  info: fields({ message: text, cause: text }),
});

/** Without a `size`, ISM lists only 20 policies or indices. */
const WHOLE_LIST = { size: '10000' };
const BACKING_INDICES = ALL_STREAMS.split(',').map((pattern) => `.ds-${pattern}`);
const INDICES = [ALL_STREAMS, ...BACKING_INDICES, `${PRODUCT}-*`].join(',');
const RESTING_ACTIONS = ['rollover', 'transition'];

function progressOf(entry: ValueOf<typeof EXPLAINED>): Progress {
  const { state, action, step, retry_info, info } = entry;
  const isHalted = action?.failed || retry_info?.failed;
  const retrying = step?.step_status === 'failed' ? 'retrying' : undefined;
  const isResting = RESTING_ACTIONS.includes(action?.name ?? '') || step?.step_status === 'completed';
  return {
    policy: entry.policy_id,
    policyVersion: entry.policy_seq_no,
    isCompleted: entry.policy_completed,
    phase: state?.name,
    step: step?.name ?? action?.name,
    busySince: isResting ? undefined : action?.start_time,
    failure: isHalted ? 'halted' : retrying,
    isRetryable: isHalted,
    retries: action?.consumed_retries,
    reason: [info?.message, info?.cause].filter(Boolean).join(': ') || undefined,
  };
}

export async function readIsm(read: Reader, hasIndices: boolean): Promise<Lifecycle> {
  const listed = await read.ask('GET', '/_plugins/_ism/policies', { query: WHOLE_LIST });
  // ISM answers 404 until its first policy has been created.
  if (!listed.ok && ![403, 404].includes(listed.status)) return { engine: 'none' };
  if (listed.status === 403) read.refusals.push(listed.problem);
  const policies = (POLICIES(listed.body)?.policies ?? []).map(
    ({ _id = '', _seq_no = 0, _primary_term, policy = {} }) =>
      [_id, { body: policy, version: _seq_no, primaryTerm: _primary_term }] as const,
  );
  const explained = hasIndices
    ? await read.getIfAllowed(`/_plugins/_ism/explain/${INDICES}`, recordOf(EXPLAINED), WHOLE_LIST)
    : {};
  const progress = Object.entries(explained ?? {}).flatMap(([index, entry]) =>
    entry.policy_id ? [[index, progressOf(entry)] as const] : [],
  );
  return {
    engine: 'ism',
    policies: listed.status === 403 ? undefined : new Map(policies),
    progress: explained && new Map(progress),
  };
}
