// This file performs a rollover or a lifecycle retry that an operator asks for. Neither changes a template or a policy,
// so this deployment need not own those.

import type { RequestResult } from '../api/cluster.ts';
import type { Env } from '../platform/env.ts';
import { noteOf } from '../platform/text.ts';
import type { Settings } from '../settings/settings.ts';
import { applyActions, asPlanned } from './apply.ts';
import { createClusterClient } from './client.ts';
import { isRollups } from './declaration/types.ts';
import type { Action } from './plan/action.ts';
import type { Context, Stream } from './plan/context.ts';
import { retryAction } from './plan/lifecycle/stuck.ts';
import { withinPrivileges } from './plan/privileges.ts';
import { rolloverAction } from './plan/streams/rollover.ts';
import { loadDeploymentId, loadState, targetOf } from './store.ts';
import { survey } from './survey.ts';

const REASON = 'it was asked for';
/**
 * One request retries only this many stuck indices, to stay well within a Worker's limit on subrequests. A second
 * request retries the rest.
 */
const MAX_RETRIES_PER_REQUEST = 500;

interface Refusal {
  status: 404 | 409 | 502;
  message: string;
}

function isNamed({ name, target }: Stream, given: string): boolean {
  const { className } = target.family;
  return ['all', name, className, isRollups(className) && 'rollups'].includes(given);
}

/**
 * Each function plans the rollover or lifecycle retry that an operator asked for. It returns `undefined` if `name`
 * matches no stream or index.
 */
const PLANNERS = {
  rollover(context: Context, name: string): Action[] | undefined {
    const named = context.streams.filter((stream) => stream.writeIndex && isNamed(stream, name));
    return named.length ? named.map((stream) => rolloverAction(context, stream, REASON)) : undefined;
  },

  retry(context: Context, name: string): Action[] | undefined {
    const named = context.streams
      .flatMap((stream) => stream.indices.map((index) => ({ stream, index })))
      .filter(({ stream, index }) => index.name === name || isNamed(stream, name));
    if (!named.length && name !== 'all') return undefined;
    const retries = named.flatMap(({ stream, index }) => {
      const { failure, isRetryable } = context.seen.lifecycle.progress?.get(index.name) ?? {};
      const blocked = isRetryable ? undefined : 'its step has failed, but the cluster is still retrying it by itself';
      return failure ? [{ ...retryAction(context, stream, index, REASON), blocked }] : [];
    });
    return retries.sort((a, b) => Number(!!a.blocked) - Number(!!b.blocked)).slice(0, MAX_RETRIES_PER_REQUEST);
  },
};

/**
 * Rolls over a stream, or retries its failed lifecycle steps. `name` is a stream, a data class such as `logs`, `all`
 * or, for a retry, an index.
 */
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
  const actions = PLANNERS[action](found.context, name)?.map((action) => withinPrivileges(found.context, action));
  if (!actions) {
    const message = `nothing in the namespace ${namespace} is called ${noteOf(name)}. \`apm-edge cluster explain\` lists what there is`;
    return { status: 404, message };
  }
  return { actions: clusterSetup === 'plan' ? actions.map(asPlanned) : await applyActions(client, actions, [], {}) };
}
