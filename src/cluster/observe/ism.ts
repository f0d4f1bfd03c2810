// This file reads the state of OpenSearch's Index State Management (ISM).
import { batchesOf } from '../../platform/batches.ts';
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
  policy: object,
  enabled: flag,
  rolled_over: flag,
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
/** One call to ISM names at most this many indices, so that its URL stays within the limit of an HTTP request line. */
const INDICES_PER_CALL = 20;

const RED = {
  cause: 'The cluster is red, and ISM runs no policy on a red cluster',
  fix: 'Find the shard that has no node with GET /_cluster/allocation/explain.',
};
const SWITCHED_OFF = {
  cause: 'ISM is switched off',
  fix: 'Set the cluster setting plugins.index_state_management.enabled to true.',
};

function progressOf(entry: ValueOf<typeof EXPLAINED>): Progress {
  const { state, action, step, retry_info, info } = entry;
  const isHalted = action?.failed || retry_info?.failed;
  const retrying = step?.step_status === 'failed' ? 'retrying' : undefined;
  const isResting = RESTING_ACTIONS.includes(action?.name ?? '') || step?.step_status === 'completed';
  return {
    policy: entry.policy_id,
    policyVersion: entry.policy_seq_no,
    isCompleted: entry.policy_completed,
    awaitsRollover: action?.name === 'rollover' && step?.step_status !== 'completed',
    hasRolledOver: entry.rolled_over,
    phase: state?.name,
    step: step?.name ?? action?.name,
    busySince: isResting ? undefined : action?.start_time,
    failure: isHalted ? 'halted' : retrying,
    isRetryable: isHalted,
    retries: action?.consumed_retries,
    reason: [info?.message, info?.cause].filter(Boolean).join(': ') || undefined,
  };
}

/** ISM also disables the job of an index that has completed or failed, and that of a retried one until its next run. */
function isSwitchedOff(entry: ValueOf<typeof EXPLAINED>): boolean {
  const wasJustRetried = entry.action && !entry.action.start_time;
  return entry.enabled === false && !entry.policy_completed && !progressOf(entry).isRetryable && !wasJustRetried;
}

/**
 * Adds the body of the ISM policy to each index that still runs an earlier version of it. The body is fetched through
 * one index for each version.
 */
async function addEarlierPolicies(
  read: Reader,
  progress: Map<string, Progress>,
  policies: Lifecycle['policies'],
): Promise<void> {
  const behind = [...progress].filter(
    ([, { policy = '', policyVersion }]) =>
      policyVersion !== undefined && policyVersion !== policies?.get(policy)?.version,
  );
  const groups = Map.groupBy(behind, ([, { policy, policyVersion }]) => `${policy} ${policyVersion}`);
  for (const batch of batchesOf(groups.values(), { maxItems: INDICES_PER_CALL })) {
    const names = batch.map((group) => group[0]?.[0] ?? '');
    const path = `/_plugins/_ism/explain/${names.map(encodeURIComponent).join(',')}`;
    const shown = await read.getIfAllowed(path, recordOf(EXPLAINED), { ...WHOLE_LIST, show_policy: 'true' });
    for (const [position, group] of batch.entries()) {
      const { policy, policy_seq_no: version } = shown?.[names[position] ?? ''] ?? {};
      // The index whose ISM policy was fetched may have moved to another version of it since the indices were listed.
      for (const [, each] of group)
        Object.assign(each, {
          runsEarlierVersion: true,
          earlierPolicy: version === each.policyVersion ? policy : undefined,
        });
    }
  }
}

export async function readIsm(read: Reader, hasIndices: boolean): Promise<Lifecycle> {
  const listed = await read.ask('GET', '/_plugins/_ism/policies', { query: WHOLE_LIST });
  // Some versions of ISM answer 404 until the first policy has been created.
  if (!listed.ok && ![403, 404].includes(listed.status)) return { engine: 'none' };
  if (listed.status === 403) read.refusals.push(listed.problem);
  const policies = (POLICIES(listed.body)?.policies ?? []).map(
    ({ _id = '', _seq_no = 0, _primary_term, policy = {} }) =>
      [_id, { body: policy, version: _seq_no, primaryTerm: _primary_term }] as const,
  );
  const explained = hasIndices
    ? await read.getIfAllowed(`/_plugins/_ism/explain/${INDICES}`, recordOf(EXPLAINED), WHOLE_LIST)
    : {};
  const managed = Object.entries(explained ?? {}).filter(([, entry]) => entry.policy_id);
  const progress = new Map(managed.map(([index, entry]) => [index, progressOf(entry)]));
  const latest = listed.status === 403 ? undefined : new Map(policies);
  if (latest) await addEarlierPolicies(read, progress, latest);
  const health = managed.length ? await read.getIfAllowed('/_cluster/health', fields({ status: text })) : undefined;
  const switchedOff = managed.some(([, entry]) => isSwitchedOff(entry)) ? SWITCHED_OFF : undefined;
  return {
    engine: 'ism',
    stopped: health?.status === 'red' ? RED : switchedOff,
    policies: latest,
    progress: explained && progress,
  };
}
