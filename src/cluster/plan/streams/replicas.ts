// This file sets the declared number of replicas on existing indices. A policy cannot do that alone, because
// `auto_expand_replicas` overrules it, and because it does not repeat a phase that an index has already been through.
import type { FlatSettings } from '../../content.ts';
import type { Index } from '../../observe/observation.ts';
import { escapedPath, type Findings, onIndex } from '../action.ts';
import type { Context, Stream } from '../context.ts';
import { AUTO_EXPAND, declarationFor, REPLICAS } from '../templates/declared-settings.ts';

function replicasInPhase(context: Context, { target }: Stream, { name }: Index, policy?: string): number | undefined {
  const { warm, cold } = declarationFor(context, target) ?? {};
  const progress = context.seen.lifecycle.progress?.get(name);
  if (!policy || progress?.policy !== policy || progress.busySince) return undefined;
  // An index that is a searchable snapshot needs no replica, so it does not inherit the warm phase's replica count.
  if (progress.phase === 'cold') return cold?.replicas ?? (cold?.repository ? undefined : warm?.replicas);
  return progress.phase === 'warm' ? warm?.replicas : undefined;
}

/** Plans the replica changes for a data stream's indices. `ofTemplate` holds the settings of its next index. */
export function planReplicas(context: Context, stream: Stream, ofTemplate?: FlatSettings, policy?: string): Findings {
  const actions = stream.indices.flatMap((index) => {
    const replicas =
      index === stream.writeIndex ? ofTemplate?.[REPLICAS] : replicasInPhase(context, stream, index, policy);
    if (replicas === undefined) return [];
    const body = { [REPLICAS]: String(replicas), [AUTO_EXPAND]: 'false' };
    const changes = Object.entries(body)
      .filter(([path, to]) => (index.settings[path] ?? 'false') !== to)
      .map(([path, to]) => ({ path, from: index.settings[path], to }));
    const request = { method: 'PUT', path: escapedPath`/${index.name}/_settings`, body } as const;
    const reason = 'it has another number of replicas than is declared';
    return changes.length
      ? [{ ...onIndex(stream.name, index.name), action: 'update' as const, reason, changes, request }]
      : [];
  });
  return { actions };
}
