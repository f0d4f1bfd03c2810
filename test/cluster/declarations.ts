import fc from 'fast-check';

const optional = (members, requiredKeys = []) => fc.record(members, { requiredKeys, noNullPrototype: true });
const small = (min, max) => fc.integer({ min, max });
const amount = (units) => fc.tuple(small(1, 2048), fc.constantFrom(...units)).map((parts) => parts.join(''));
const days = (min, max) =>
  fc.oneof(
    small(min, max).map((count) => `${count}d`),
    small(min, max).map((count) => `${count * 24}h`),
  );

const compaction = { shrink: fc.constantFrom(1, 1, 2), force_merge: small(1, 3), read_only: fc.boolean() };
const rules = fc.constantFrom(
  { box: 'warm' },
  { rack: ['a', 'b*'], _name: 'node-1' },
  { disk_size: '1024gb', enabled: true },
  {},
);
const allocate = optional({ require: rules, include: rules, exclude: rules });
const repository = fc.constantFrom('snapshots', 'snapshots', 'snapshots', 'other');
const moving = { allocate, priority: small(0, 100), replicas: small(0, 2), migrate: fc.boolean() };
const size = amount(['mb', 'gb', 'GB', 'tb']);

/** One class. The ranges of the ages overlap and shrink may not fit, so that some are invalid. */
export const classDeclarations = optional({
  shards: fc.constantFrom(1, 2, 4, 6),
  replicas: small(0, 2),
  tier_preference: fc.constantFrom('hot', 'warm', 'data_cold,data_hot', ['content']),
  rollover: optional({
    max_age: amount(['s', 'm', 'h', 'd']),
    max_primary_shard_size: size,
    max_size: size,
    max_docs: small(1, 1e9),
    max_primary_shard_docs: small(1, 1e9),
    min_age: amount(['s', 'm', 'h', 'd']),
    min_docs: small(0, 1e9),
    min_size: size,
    min_primary_shard_size: size,
    min_primary_shard_docs: small(0, 1e9),
  }),
  hot: optional({ priority: small(0, 100), ...compaction }),
  warm: optional({ after: days(0, 10), ...moving, ...compaction }, ['after']),
  cold: optional({ after: days(8, 30), ...moving, read_only: fc.boolean(), repository }, ['after']),
  frozen: optional({ after: days(28, 60), repository }, ['after', 'repository']),
  delete: optional({ after: days(55, 400) }, ['after']),
});

/** Uses every phase. */
export const FULL = {
  shards: 4,
  replicas: 1,
  tier_preference: 'hot',
  rollover: { max_age: '1d', max_primary_shard_size: '50gb', max_size: '200gb', max_docs: 1_000_000 },
  hot: { priority: 100 },
  warm: { after: '2d', replicas: 0, shrink: 2, force_merge: 1, priority: 50, read_only: true },
  cold: { after: '7d', priority: 0, migrate: false },
  frozen: { after: '30d', repository: 'snapshots' },
  delete: { after: '90d' },
};
