// This file reports each index's actual lifecycle state in the cluster, whatever the LIFECYCLE setting asks for.
import type { DataClass, IndexStatus, StreamStatus } from '../../../api/cluster.ts';
import { isRollups } from '../../declaration/types.ts';
import { tierOf } from '../../desired/tiers.ts';
import type { Index } from '../../observe/observation.ts';
import { ageOf } from '../../retention.ts';
import { type Context, createdAt, type Stream } from '../context.ts';
import { declaredRetentionOf, retentionOfIndex } from '../lifecycle/retention.ts';
import { problemOf } from '../lifecycle/stuck.ts';

/** ISM does not report when an index rolled over, so the creation time of the `next` index stands in for that. */
function statusOfIndex(context: Context, index: Index, next?: Index): IndexStatus {
  const { seen, topology, now } = context;
  const progress = seen.lifecycle.progress?.get(index.name);
  const { policy, phase, step, retries, agesFrom = createdAt(next ?? index) } = progress ?? {};
  return {
    name: index.name,
    policy,
    phase,
    step,
    tier: tierOf(topology, index.settings),
    age_seconds: agesFrom && Math.max(0, Math.floor((now - agesFrom) / 1000)),
    retry_count: retries,
    retention: ageOf(retentionOfIndex(seen, index)),
    runs_earlier_policy: progress?.runsEarlierVersion,
    problem: problemOf(progress, now),
  };
}

/** Returns a stream's status. `declared` holds the whole LIFECYCLE setting, even the parts that are not applied. */
export function statusOfStream(declared: Context, { name, target, indices, writeIndex }: Stream): StreamStatus {
  const statuses = indices.map((index, position) => statusOfIndex(declared, index, indices[position + 1]));
  const current = statuses.find((status) => status.name === writeIndex?.name);
  const { className } = target.family;
  return {
    name,
    class: isRollups(className) ? 'rollups' : (className as DataClass),
    templates: target.provider,
    write_index: current?.name ?? '',
    phase: current?.phase,
    tier: current?.tier,
    retention: current?.retention,
    declared_retention: ageOf(declaredRetentionOf(declared, className)),
    indices: statuses,
  };
}
