// ILM and data stream lifecycle.
import type { Json } from '../content.ts';
import type { Lifecycle, Progress } from './observation.ts';
import type { Reader } from './reader.ts';

interface Explained {
  managed?: boolean;
  policy?: string;
  phase?: string;
  step?: string;
  failed_step?: string;
  step_time_millis?: number;
  is_auto_retryable_error?: boolean;
  step_info?: { type?: string; reason?: string; message?: string };
  phase_execution?: { version?: number };
}

type Explanation<Entry> = { indices: Record<string, Entry> };

const NOTHING: Explanation<never> = { indices: {} };

/** An index rests at these for as long as its policy says. */
const RESTING_STEPS = ['complete', 'check-rollover-ready'];

function progressOf(entry: Explained): Progress {
  const { policy, phase, step, step_info: info } = entry;
  // An index whose policy does not exist has no step, and goes on once it does.
  const hasFailed = step === 'ERROR' || (!step && info?.reason !== undefined);
  const failure = step === 'ERROR' && !entry.is_auto_retryable_error ? 'halted' : 'retrying';
  return {
    policy,
    policyVersion: entry.phase_execution?.version,
    phase,
    step: step === 'ERROR' ? entry.failed_step : step,
    busySince: step && !RESTING_STEPS.includes(step) ? entry.step_time_millis : undefined,
    failure: hasFailed ? failure : undefined,
    reason: info?.reason ?? info?.message,
  };
}

/** `target` is empty when there is no index to explain. */
export async function readIlm(read: Reader, target: string): Promise<Lifecycle> {
  const status = await read.ask('GET', '/_ilm/status');
  if (!status.ok && status.status !== 403) return { engine: 'none' };
  const [policies, explained] = await Promise.all([
    read.getIfAllowed<Record<string, { version: number; policy: Json }>>('/_ilm/policy', {
      filter_path: '*.version,*.policy',
    }),
    target ? read.getIfAllowed<Explanation<Explained>>(`/${target}/_ilm/explain`) : NOTHING,
  ]);
  const mode = (status.body as { operation_mode?: string }).operation_mode;
  const managed = Object.entries(explained?.indices ?? {}).filter(([, entry]) => entry.managed);
  return {
    engine: 'ilm',
    stopped: mode === 'RUNNING' ? undefined : mode,
    policies:
      policies &&
      new Map(
        Object.entries(policies).map(([name, entry]) => [
          name,
          { body: entry?.policy ?? {}, version: entry?.version ?? 0 },
        ]),
      ),
    progress: explained && new Map(managed.map(([index, entry]) => [index, progressOf(entry)])),
  };
}

export async function readDataStreamLifecycle(read: Reader, target: string): Promise<Lifecycle> {
  const explained = target
    ? await read.getIfAllowed<Explanation<{ error?: string }>>(`/${target}/_lifecycle/explain`)
    : NOTHING;
  const progress = Object.entries(explained?.indices ?? {}).map(([index, { error }]): [string, Progress] => [
    index,
    error ? { failure: 'retrying', reason: error } : {},
  ]);
  return { engine: 'data-stream-lifecycle', progress: explained && new Map(progress) };
}
