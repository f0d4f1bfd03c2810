// OpenSearch's Index State Management.
import type { Json } from '../content.ts';
import { ALL_STREAMS, OWNER } from '../families.ts';
import type { Lifecycle, Progress } from './observation.ts';
import type { Reader } from './reader.ts';

interface Policies {
  policies?: { _id: string; _seq_no: number; _primary_term: number; policy: Json }[];
}

interface Explained {
  policy_id?: string | null;
  policy_seq_no?: number;
  state?: { name?: string };
  action?: { name?: string; start_time?: number; failed?: boolean };
  step?: { name?: string; step_status?: string };
  retry_info?: { failed?: boolean };
  info?: { message?: string; cause?: string };
}

/** Both lists come in pages of 20 otherwise. */
const WHOLE_LIST = { size: '10000' };
const INDICES = [ALL_STREAMS, ALL_STREAMS.replace(/^|(?<=,)/g, '.ds-'), `${OWNER}-*`].join(',');
const RESTING_ACTIONS = ['rollover', 'transition'];

function progressOf({ policy_id, policy_seq_no, state, action, step, retry_info, info }: Explained): Progress {
  const isHalted = action?.failed || retry_info?.failed;
  const retrying = step?.step_status === 'failed' ? 'retrying' : undefined;
  const isResting = RESTING_ACTIONS.includes(action?.name ?? '') || step?.step_status === 'completed';
  return {
    policy: policy_id ?? undefined,
    policyVersion: policy_seq_no,
    phase: state?.name,
    step: step?.name ?? action?.name,
    busySince: isResting ? undefined : action?.start_time,
    failure: isHalted ? 'halted' : retrying,
    reason: [info?.message, info?.cause].filter(Boolean).join(': ') || undefined,
  };
}

export async function readIsm(read: Reader, hasIndices: boolean): Promise<Lifecycle> {
  const listed = await read.ask('GET', '/_plugins/_ism/policies', { query: WHOLE_LIST });
  // 404 is the plugin's answer until the first policy has created its index.
  if (!listed.ok && ![403, 404].includes(listed.status)) return { engine: 'none' };
  if (listed.status === 403) read.refusals.push(listed.problem);
  const policies = ((listed.body as Policies).policies ?? []).map(
    ({ _id, _seq_no, _primary_term, policy }) =>
      [_id, { body: policy, version: _seq_no, primaryTerm: _primary_term }] as const,
  );
  const explained = hasIndices
    ? await read.getIfAllowed<Record<string, Explained>>(`/_plugins/_ism/explain/${INDICES}`, WHOLE_LIST)
    : {};
  const progress = Object.entries(explained ?? {}).flatMap(([index, entry]) =>
    entry?.policy_id ? [[index, progressOf(entry)] as const] : [],
  );
  return {
    engine: 'ism',
    policies: listed.status === 403 ? undefined : new Map(policies),
    progress: explained && new Map(progress),
  };
}
