// How the sink writes to this cluster, from what the reconciler stored.

import type { ApmDocument } from '../../api/document.ts';
import type { ClusterError } from '../../cluster/client.ts';
import { familyOf } from '../../cluster/families.ts';
import type { ClusterProfile } from '../../cluster/profile.ts';
import { loadState, targetOf } from '../../cluster/store.ts';
import type { Env } from '../../platform/env.ts';
import { messageOf } from '../../platform/log.ts';
import type { Settings } from '../../settings/settings.ts';
import { type Finisher, finisherOf, type Placed } from './finish.ts';
import { repair } from './repair.ts';
import { route, routePastStrictMapping } from './route.ts';
import { finishTraceText } from './trace-text.ts';

export type { Placed };

/** One D1 read per isolate in this time, and how long a change of templates takes to reach the sink. */
const WRITE_PROFILE_FRESH_MS = 10_000;
const TRACE_STEMS = ['traces-apm', 'traces-apm.rum'];
const INTERNAL_METRICS = 'metrics-apm.internal';

export interface WriteProfile {
  bulkParameters: Record<string, string>;
  /** Absent when documents go untouched. It changes the document, which must share no object with another. */
  finish?: Finisher;
  /** A quicker way to the same result, for the documents that it takes. They stay in their stream. */
  finishText?: (index: string, source: string) => string | undefined;
  /**
   * For an item 400, or with no error for one in the failure store: a version that keeps the offending labels or
   * metrics unmapped. It may be needed twice.
   */
  repair: (document: object, error?: ClusterError) => object | undefined;
  /** For an item 404 of an untouched document: the usual stream, if an agent chose one that has no template. */
  redirect?: (index: string, document: ApmDocument) => Placed | undefined;
}

const ELASTICS_OWN: WriteProfile = { bulkParameters: {}, repair: (document, error) => repair(document, error, true) };
const UNTOUCHED = finisherOf({ provider: 'elastic' });

/** A stream of an agent's choice is finished as the usual one for traces is. */
const stemOf = (index: string): string => familyOf(index)?.stem ?? 'traces-apm';

export function writeProfileOf(profile: ClusterProfile, namespace: string): WriteProfile {
  const { families } = profile;
  const finishers = new Map(Object.entries(families).map(([stem, family]) => [stem, finisherOf(family)]));
  const strictFields = families[INTERNAL_METRICS]?.strictFields;
  const mapped = strictFields && new Set(strictFields);

  const finish: Finisher = (asked, document) => {
    let index = route(profile, namespace, asked, document);
    if (mapped && stemOf(index) === INTERNAL_METRICS) index = routePastStrictMapping(mapped, index, document);
    return (finishers.get(stemOf(index)) ?? UNTOUCHED)(index, document);
  };
  const redirect = (asked: string, document: ApmDocument): Placed | undefined => {
    const placed = finish(asked, document);
    return placed.index === asked ? undefined : placed;
  };
  const repairFor: WriteProfile['repair'] = (document, error) => {
    const { type, dataset } = (document as ApmDocument).data_stream;
    return repair(document, error, families[stemOf(`${type}-${dataset}-${namespace}`)]?.provider !== 'apm-edge');
  };

  const ownTraceStreams = TRACE_STEMS.filter((stem) => families[stem]?.provider === 'apm-edge').map(
    (stem) => `${stem}-${namespace}`,
  );
  const finishText: WriteProfile['finishText'] = (index, source) =>
    ownTraceStreams.includes(index) ? finishTraceText(source) : undefined;

  const isUntouched = Object.values(families).every(({ provider }) => provider === 'elastic');
  return {
    bulkParameters: profile.bulkParameters,
    ...(isUntouched ? { redirect } : { finish, finishText }),
    repair: repairFor,
  };
}

let cached: { target: string; profile: WriteProfile; loadedAt: number } | undefined;

export async function loadWriteProfile(env: Env, settings: Settings): Promise<WriteProfile | { waiting: string }> {
  if (settings.clusterSetup === 'off') return ELASTICS_OWN;
  const target = targetOf(settings);
  const known = cached?.target === target ? cached : undefined;
  if (known && Date.now() - known.loadedAt < WRITE_PROFILE_FRESH_MS) return known.profile;
  try {
    const { readiness } = await loadState(env.DB, target);
    cached = undefined;
    if ('waiting' in readiness) return readiness;
    cached = { target, profile: writeProfileOf(readiness.profile, settings.namespace), loadedAt: Date.now() };
    return cached.profile;
  } catch (error) {
    return known?.profile ?? { waiting: `cannot read from D1 how to write to the cluster: ${messageOf(error)}` };
  }
}
