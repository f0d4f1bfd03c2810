// A rollover or a retry that an operator asks for. Neither changes the set-up, so any deployment may make them.

import type { RequestResult } from '../api/cluster.ts';
import type { Env } from '../platform/env.ts';
import { noteOf } from '../platform/text.ts';
import type { Settings } from '../settings/settings.ts';
import { applySteps, asPlanned } from './apply.ts';
import { createClusterClient } from './client.ts';
import { isRollups } from './declaration/types.ts';
import type { Context, Stream } from './plan/context.ts';
import { retryStep } from './plan/lifecycle/stuck.ts';
import { withinPrivileges } from './plan/privileges.ts';
import type { Step } from './plan/step.ts';
import { rolloverStep } from './plan/streams/rollover.ts';
import { loadDeploymentId, loadState, targetOf } from './store.ts';
import { survey } from './survey.ts';

const REASON = 'it was asked for';
/** Keeps one request far inside a Worker's subrequests. Asking again takes the rest. */
const MAX_RETRIES_PER_REQUEST = 500;

interface Refusal {
  status: 404 | 409 | 502;
  message: string;
}

function isNamed({ name, target }: Stream, given: string): boolean {
  const { className } = target.family;
  return ['all', name, className, isRollups(className) && 'rollups'].includes(given);
}

/** Each gives `undefined` when nothing has the name. */
const PLANNERS = {
  rollover({ streams }: Context, name: string): Step[] | undefined {
    const named = streams.filter((stream) => stream.writeIndex && isNamed(stream, name));
    return named.length ? named.map((stream) => rolloverStep(stream, REASON)) : undefined;
  },

  retry(context: Context, name: string): Step[] | undefined {
    const named = context.streams
      .flatMap((stream) => stream.indices.map((index) => ({ stream, index })))
      .filter(({ stream, index }) => index.name === name || isNamed(stream, name));
    if (!named.length && name !== 'all') return undefined;
    return named
      .filter(({ index }) => context.seen.lifecycle.progress?.get(index.name)?.isRetryable)
      .slice(0, MAX_RETRIES_PER_REQUEST)
      .map(({ stream, index }) => retryStep(context, stream, index, REASON));
  },
};

/** `name` is a stream, a class or `all`, and for a retry also an index. */
export async function actOnRequest(
  env: Env,
  settings: Settings,
  action: keyof typeof PLANNERS,
  name: string,
): Promise<RequestResult | Refusal> {
  const { cluster, clusterFault, clusterSetup, namespace } = settings;
  if (!cluster) return { status: 409, message: clusterFault ?? 'no cluster is set. Set ELASTICSEARCH_URL' };
  if (clusterSetup === 'off') return { status: 409, message: 'CLUSTER_SETUP is off, so the cluster is left as it is' };

  const client = createClusterClient(cluster, env);
  const [{ memory }, deployment] = await Promise.all([loadState(env.DB, targetOf(settings)), loadDeploymentId(env.DB)]);
  const found = await survey({ client, settings, deployment }, memory);
  if ('problem' in found) return { status: 502, message: found.problem };
  const steps = PLANNERS[action](found.context, name)?.map((step) => withinPrivileges(found.context, step));
  if (!steps) {
    const message = `nothing in the namespace ${namespace} is called ${noteOf(name)}. \`apm-edge cluster explain\` lists what there is`;
    return { status: 404, message };
  }
  return { actions: clusterSetup === 'plan' ? steps.map(asPlanned) : await applySteps(client, steps, [], {}) };
}
