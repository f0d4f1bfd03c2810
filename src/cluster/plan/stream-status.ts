import type { IndexStatus, StreamStatus } from '../api-types.ts';
import { tierOf } from '../desired/tiers.ts';
import { declarationFor } from './declared-settings.ts';
import type { Situation, Stream } from './situation.ts';
import { problemOf } from './stuck.ts';

export function statusOfStream(situation: Situation, { name, target, indices, writeIndex }: Stream): StreamStatus {
  const { seen, topology, now } = situation;
  const statuses = indices.map((index): IndexStatus => {
    const progress = seen.lifecycle.progress?.get(index.name);
    const { policy, phase, step } = progress ?? {};
    const tier = tierOf(topology, index.settings);
    return { name: index.name, policy, phase, step, tier, problem: problemOf(progress, now) };
  });
  const current = statuses.find((status) => status.name === writeIndex?.name);
  return {
    name,
    class: target.family.dataClass,
    templates: target.provider,
    write_index: current?.name ?? '',
    phase: current?.phase,
    tier: current?.tier,
    retention: seen.lifecycle.engine === 'none' ? undefined : declarationFor(situation, target)?.delete?.after,
    indices: statuses,
  };
}
