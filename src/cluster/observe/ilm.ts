// This file reads the state of ILM and of data stream lifecycle.

import { fields, flag, number, object, recordOf, text, time, type ValueOf } from '../shapes.ts';
import type { Lifecycle, Progress } from './observation.ts';
import type { Reader } from './reader.ts';

const STATUS = fields({ operation_mode: text });
const POLICIES = recordOf(fields({ version: number, policy: object }));

const EXPLAINED = fields({
  managed: flag,
  policy: text,
  phase: text,
  step: text,
  failed_step: text,
  failed_step_retry_count: number,
  lifecycle_date_millis: time,
  step_time_millis: time,
  is_auto_retryable_error: flag,
  step_info: fields({ reason: text, message: text }),
  phase_execution: fields({ version: number, policy: text, phase_definition: fields({ actions: object }) }),
});

const STREAM_ERROR = fields({ message: text, retry_count: number });

const EXPLAINED_BY_STREAM = fields({
  rollover_date_millis: time,
  // The first releases of data stream lifecycle sent `error` as a string, as specified. Later ones send an object.
  error: (value): ValueOf<typeof STREAM_ERROR> | undefined =>
    typeof value === 'string' ? { message: value } : STREAM_ERROR(value),
});

/** An index stays at these ILM steps for as long as its policy says, so waiting there is normal. */
const RESTING_STEPS = ['complete', 'check-rollover-ready'];

const RESTART = 'When the maintenance that stopped it is over, POST /_ilm/start.';

function progressOf(entry: ValueOf<typeof EXPLAINED>): Progress {
  const { policy, phase, step, step_info: info } = entry;
  // If an index's policy does not exist, ILM reports a reason but no step, and resumes once the policy is created.
  const hasFailed = step === 'ERROR' || (!step && info?.reason !== undefined);
  const failure = step === 'ERROR' && !entry.is_auto_retryable_error ? 'halted' : 'retrying';
  const { version, policy: cachedPolicy, phase_definition: { actions } = {} } = entry.phase_execution ?? {};
  return {
    policy,
    policyVersion: version,
    cachedHotPhase: actions && step === 'check-rollover-ready' ? { policy: cachedPolicy, actions } : undefined,
    phase,
    step: step === 'ERROR' ? entry.failed_step : step,
    agesFrom: entry.lifecycle_date_millis,
    busySince: step && !RESTING_STEPS.includes(step) ? entry.step_time_millis : undefined,
    failure: hasFailed ? failure : undefined,
    isRetryable: step === 'ERROR',
    retries: entry.failed_step_retry_count,
    reason: info?.reason ?? info?.message,
  };
}

/** Reads ILM's policies, and the progress of the indices that `target` names. An empty `target` names none. */
export async function readIlm(read: Reader, target: string): Promise<Lifecycle> {
  const status = await read.ask('GET', '/_ilm/status');
  if (!status.ok && status.status !== 403) return { engine: 'none' };
  const [policies, explained] = await Promise.all([
    read.getIfAllowed('/_ilm/policy', POLICIES, { filter_path: '*.version,*.policy' }),
    target ? read.getIfAllowed(`/${target}/_ilm/explain`, fields({ indices: recordOf(EXPLAINED) })) : { indices: {} },
  ]);
  const mode = STATUS(status.body)?.operation_mode;
  const bodies = Object.entries(policies ?? {}).map(
    ([name, { policy = {}, version = 0 }]) => [name, { body: policy, version }] as const,
  );
  const managed = Object.entries<ValueOf<typeof EXPLAINED>>(explained?.indices ?? {}).filter(
    ([, { managed }]) => managed,
  );
  return {
    engine: 'ilm',
    stopped: mode && mode !== 'RUNNING' ? { cause: `ILM is ${mode}`, fix: RESTART } : undefined,
    policies: policies && new Map(bodies),
    progress: explained && new Map(managed.map(([index, entry]) => [index, progressOf(entry)])),
  };
}

export async function readDataStreamLifecycle(read: Reader, target: string): Promise<Lifecycle> {
  const engine = 'data-stream-lifecycle';
  if (!target) return { engine, progress: new Map() };
  const shape = fields({ indices: recordOf(EXPLAINED_BY_STREAM) });
  const explained = await read.getIfAllowed(`/${target}/_lifecycle/explain`, shape);
  const progress = Object.entries(explained?.indices ?? {}).map(
    ([index, { error, rollover_date_millis: agesFrom }]): [string, Progress] => [
      index,
      { agesFrom, failure: error && 'retrying', reason: error?.message, retries: error?.retry_count },
    ],
  );
  return { engine, progress: explained && new Map(progress) };
}
