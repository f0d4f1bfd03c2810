// A write profile tells the sink how to write to the cluster. It is built from the state that the reconciler stored.

import type { ApmDocument } from '../../api/document.ts';
import type { ClusterError } from '../../cluster/client.ts';
import { familyOf } from '../../cluster/families.ts';
import type { ClusterProfile } from '../../cluster/profile.ts';
import { loadState, targetOf } from '../../cluster/store.ts';
import type { Env } from '../../platform/env.ts';
import { messageOf } from '../../platform/log.ts';
import type { Settings } from '../../settings/settings.ts';
import { type Finisher, finisherOf, type Placed } from './finish.ts';
import { renameClashingMetrics, repair } from './repair.ts';
import { route, routePastStrictMapping } from './route.ts';
import { finishTraceText } from './trace-text.ts';

export type { Placed };

/**
 * An isolate caches the reconciler's stored state for this long, so a change of index templates can take as long to
 * affect how documents are written.
 */
const WRITE_PROFILE_FRESH_MS = 10_000;
const TRACE_STEMS = ['traces-apm', 'traces-apm.rum'];
const INTERNAL_METRICS = 'metrics-apm.internal';

export interface WriteProfile {
  bulkParameters: Record<string, string>;
  /**
   * Does an ingest pipeline's work on a document, in place. The function is absent if Elastic's own pipelines do that.
   */
  finish?: Finisher;
  /**
   * Does an ingest pipeline's work on the JSON text of a span or transaction, which is faster than parsing the text.
   * Returns `undefined` for any other document.
   */
  finishText?: (index: string, source: string) => string | undefined;
  /**
   * Rewrites a document that got a 400, or went to the failure store, with the offending labels or metrics under
   * `unmapped`. A document may need this twice.
   */
  repair: (document: object, error?: ClusterError) => object | undefined;
  /**
   * Renames metrics that the cluster refused with a 400 under apm-edge's own mappings, because their names clash with
   * other fields.
   */
  rename?: (placed: Placed, error: ClusterError) => Placed | undefined;
  /** Sends a document to its usual data stream, if its sender chose one that has no template or may not be written. */
  redirect: (index: string, document: ApmDocument) => Placed | undefined;
}

/**
 * The Elasticsearch role in our manual may write to every namespace of APM's traces, but to no sender's own dataset.
 */
const APM_TRACES = 'traces-apm-*';
const ELASTICS_OWN: ClusterProfile = {
  layout: 'data-streams',
  bulkParameters: {},
  families: {},
  reroutable: [APM_TRACES],
};
const UNTOUCHED = finisherOf({ provider: 'elastic' });

/** A data stream that a sender chose has no settings of its own, so its documents are processed as for `traces-apm`. */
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
  const writable = { ...profile, reroutable: profile.reroutable.filter((pattern) => pattern === APM_TRACES) };
  const redirect = (asked: string, document: ApmDocument): Placed | undefined => {
    const index = route(writable, namespace, asked, document);
    return index === asked ? undefined : { index, document };
  };
  const repairFor: WriteProfile['repair'] = (document, error) => {
    const { type, dataset } = (document as ApmDocument).data_stream;
    return repair(document, error, families[stemOf(`${type}-${dataset}-${namespace}`)]?.provider !== 'apm-edge');
  };

  const rename: WriteProfile['rename'] = (placed, error) =>
    families[stemOf(placed.index)]?.provider === 'apm-edge' ? renameClashingMetrics(placed, error) : undefined;

  const ownTraceStreams = TRACE_STEMS.filter((stem) => families[stem]?.provider === 'apm-edge').map(
    (stem) => `${stem}-${namespace}`,
  );
  const finishText: WriteProfile['finishText'] = (index, source) =>
    ownTraceStreams.includes(index) ? finishTraceText(source) : undefined;

  const isUntouched = Object.values(families).every(({ provider }) => provider === 'elastic');
  return {
    bulkParameters: profile.bulkParameters,
    ...(!isUntouched && { finish, finishText, rename }),
    redirect,
    repair: repairFor,
  };
}

let cached: { target: string; profile: WriteProfile; loadedAt: number } | undefined;

export async function loadWriteProfile(env: Env, settings: Settings): Promise<WriteProfile | { waiting: string }> {
  if (settings.clusterSetup === 'off') return writeProfileOf(ELASTICS_OWN, settings.namespace);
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
