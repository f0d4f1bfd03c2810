// How the sink writes to this cluster, from what the reconciler stored.
import type { ClusterError } from '../../cluster/client.ts';
import { UNMAPPED } from '../../cluster/desired/fields.ts';
import { familyOf } from '../../cluster/families.ts';
import type { ClusterProfile, FamilyProfile } from '../../cluster/profile.ts';
import { loadState, targetOf } from '../../cluster/store.ts';
import type { ApmDocument } from '../../documents/types.ts';
import type { Env } from '../../env.ts';
import { messageOf } from '../../log.ts';
import type { Settings } from '../../settings.ts';
import { type Finished, finishDocument } from './finish.ts';
import { relieve } from './relieve.ts';
import { route } from './route.ts';
import type { Fields } from './unmapped.ts';

/** One D1 read per isolate in this time, and how long a change of templates takes to reach the sink. */
const WRITE_PROFILE_FRESH_MS = 10_000;

export type Placed = Finished & { index: string };

export interface WriteProfile {
  bulkParameters: Record<string, string>;
  /** Absent when documents go untouched. It may change the document that it is given. */
  finish?: (index: string, document: ApmDocument) => Placed;
  /** For an item 400: a version that keeps the offending labels or metrics unmapped. It may be needed twice. */
  relieve: (document: object, error: ClusterError) => object | undefined;
  /** For an item 404 of an untouched document: the usual stream, if an agent chose one that has no template. */
  redirect?: (index: string, document: ApmDocument) => Placed | undefined;
}

const ELASTICS_OWN: WriteProfile = { bulkParameters: {}, relieve: (document, error) => relieve(document, error, true) };

export function writeProfileOf(profile: ClusterProfile, namespace: string): WriteProfile {
  // A stream of an agent's choice holds traces, and gets them as the usual one does.
  const familyAt = (index: string): FamilyProfile =>
    profile.families[familyOf(index)?.stem ?? 'traces-apm'] ?? { provider: 'elastic' };

  const finish = (asked: string, source: ApmDocument): Placed => {
    const index = route(profile, namespace, asked, source);
    const family = familyAt(index);
    const finished = finishDocument(source, family);
    const fields = finished.document as Fields;
    if (family.provider === 'fleet' && fields[UNMAPPED]) fields[UNMAPPED] = JSON.stringify(fields[UNMAPPED]);
    return { index, ...finished };
  };
  const redirect = (asked: string, source: ApmDocument): Placed | undefined => {
    const placed = finish(asked, source);
    return placed.index === asked ? undefined : placed;
  };

  const isUntouched = Object.values(profile.families).every(({ provider }) => provider === 'elastic');
  return {
    bulkParameters: profile.bulkParameters,
    ...(isUntouched ? { redirect } : { finish }),
    relieve(document, error) {
      const { type, dataset } = (document as ApmDocument).data_stream;
      return relieve(document, error, familyAt(`${type}-${dataset}-${namespace}`).provider !== 'apm-edge');
    },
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
