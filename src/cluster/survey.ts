// This module reads the cluster's state and plans the changes that it needs. The reconciler, the status route and
// operators' requests all use it.

import type { MissingPrivilege } from '../api/cluster.ts';
import { log, messageOf } from '../platform/log.ts';
import type { Settings } from '../settings/settings.ts';
import type { ClusterClient } from './client.ts';
import { parseDeclaration } from './declaration/parse.ts';
import type { Memory } from './memory.ts';
import { type Cached, observe } from './observe/observe.ts';
import { ObservationError } from './observe/reader.ts';
import { type Context, contextOf } from './plan/context.ts';
import { makePlan, type Plan } from './plan/plan.ts';

export interface Reconciler {
  client: ClusterClient;
  settings: Settings;
  /** The deployment's id is absent until the D1 migration that creates it has run. */
  deployment?: string;
  /** If `adopts` is true, this deployment takes over the namespace's templates and policies from their owner. */
  adopts?: boolean;
}

interface Survey {
  context: Context;
  plan: Plan;
  cached: Cached;
}

export interface FailedSurvey {
  problem: string;
  reachable: boolean;
  missingPrivileges: MissingPrivilege[];
}

function failureOf(error: unknown): FailedSurvey {
  if (!(error instanceof ObservationError)) {
    log.error('cluster_plan_failed', { error: messageOf(error) });
    const problem = `no plan could be made from the cluster's replies: ${messageOf(error)}`;
    return { problem, reachable: true, missingPrivileges: [] };
  }
  const { message, reachable, privilege } = error;
  const needed_for = 'seeing what the cluster is and which templates it has';
  return { problem: message, reachable, missingPrivileges: privilege ? [{ privilege, needed_for }] : [] };
}

/** Observes the cluster and makes a plan. It changes nothing, and returns a failure instead of throwing. */
export async function survey(
  { client, settings, deployment, adopts }: Reconciler,
  memory: Memory,
): Promise<Survey | FailedSurvey> {
  try {
    const { declaration, faults } = parseDeclaration(settings.lifecycle);
    const { seen, cached } = await observe(client, settings, declaration, memory);
    const { notes } = memory;
    const context = contextOf({ seen, settings, declaration, faults, deployment, adopts, notes, now: Date.now() });
    return { context, plan: makePlan(context), cached };
  } catch (error) {
    return failureOf(error);
  }
}
