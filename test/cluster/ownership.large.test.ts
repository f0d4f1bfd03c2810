import { describe, expect, test } from 'vitest';
import { installBuiltIn } from '../support/clusters/scripted/apm-templates.ts';
import { releasedSetUp } from './first-release.ts';
import { deleteAfter, OWNER_RECORD, scripted, TRACES, warningsOf } from './scripted.ts';

const LOCAL = { LOCAL_RUN: 'true' };
const PRODUCTION = deleteAfter('30d', { shards: 2 });
const ownerOf = ({ model }) => model.components.get(OWNER_RECORD)?._meta.deployment;

test.each([
  ['our templates', {}, () => {}],
  ["Elastic's templates", {}, installBuiltIn],
  ['OpenSearch', { flavour: 'opensearch' }, () => {}],
  ['Serverless', { flavour: 'serverless' }, installBuiltIn],
])(
  'with %s, a second deployment delivers, writes nothing and names the owner, until it adopts',
  async (_, model, setUp) => {
    const cluster = await scripted(model, setUp);
    await cluster.run(PRODUCTION);
    cluster.model.write(TRACES);
    const second = cluster.deployment('second');
    const other = { ...deleteAfter('60d'), ALLOW_SHORTER_RETENTION: 'true' };
    for (const settings of [LOCAL, { ...other, ...LOCAL }, other]) {
      const run = await second(settings);
      expect(run).toMatchObject({ written: [], writes: { ready: true }, owner: { id: 'first' } });
      expect(warningsOf(run, 'owned_by_another')[0].message).toContain('belongs to the deployment first');
    }
    expect(warningsOf(await second(other), 'owned_by_another')[0].severity).toBe('error');
    expect(await second(other, { adopts: true })).toMatchObject({
      outcome: 'changed',
      owner: { is_this_deployment: true },
    });
    expect(await cluster.run(PRODUCTION)).toMatchObject({ written: [], owner: { id: 'second' } });
  },
);

test('of two that start together, the one that loses the record writes nothing more', async () => {
  const cluster = await scripted();
  cluster.intercept = (line) => {
    if (line.startsWith('PUT'))
      cluster.model.components.set(OWNER_RECORD, { template: {}, _meta: { deployment: 'x' } });
  };
  expect((await cluster.run(PRODUCTION)).written).toEqual([`PUT /_component_template/${OWNER_RECORD}?create=true`]);
  expect(ownerOf(cluster)).toBe('x');
});

test('adopting does not get past the guard on retention', async () => {
  const cluster = await scripted();
  await cluster.run(deleteAfter('30d'));
  const run = await cluster.deployment('second')(deleteAfter('1d'), { adopts: true });
  expect(run.written).toEqual([`PUT /_component_template/${OWNER_RECORD}`]);
});

test('a local run in a namespace of its own leaves alone the component that other namespaces use', async () => {
  const cluster = await scripted({}, installBuiltIn);
  cluster.model.write(TRACES);
  const settings = { ...deleteAfter('1d'), ...LOCAL, DATA_STREAM_NAMESPACE: 'dev', ALLOW_SHORTER_RETENTION: 'true' };
  expect(warningsOf(await cluster.run(settings), 'custom_hook_unusable')[0].message).toContain(TRACES);
  expect(cluster.model.components.has('traces-apm@custom')).toBe(false);
  await cluster.run(settings, { adopts: true });
  expect(await cluster.run(settings)).toMatchObject({ outcome: 'converged', warnings: [] });
});

test('a local run also leaves alone the components of streams that other namespaces have yet to write', async () => {
  const cluster = await scripted({}, installBuiltIn);
  cluster.model.write(TRACES);
  await cluster.run({ LIFECYCLE: { default: { shards: 2 } }, ...LOCAL, DATA_STREAM_NAMESPACE: 'dev' });
  expect([...cluster.model.components.keys()].filter((name) => name.endsWith('@custom'))).toEqual([]);
});

test('a deployment without an id changes nothing that another owns, even when told to adopt', async () => {
  const cluster = await scripted();
  await cluster.run(PRODUCTION);
  const run = await cluster.deployment(undefined)(deleteAfter('60d'), { adopts: true });
  expect(run).toMatchObject({ written: [], writes: { ready: true }, owner: { id: 'first' } });
});

describe.each([
  ['own', () => {}],
  ['elastic', installBuiltIn],
])("the first release's set-up, with %s templates,", (templates, setUp) => {
  async function released() {
    const cluster = await scripted({}, setUp);
    return { cluster, ...(await releasedSetUp(cluster, templates)) };
  }

  test('goes to a local run only if its declaration matches, and keeps every age and policy name', async () => {
    const { cluster, LIFECYCLE } = await released();
    const lifecycles = () => [...cluster.model.policies].map(([name, { policy }]) => [name, policy.phases]);
    const before = structuredClone(lifecycles());
    const shorter = { ...LIFECYCLE, default: { delete: { after: '100d' } } };
    for (const other of [{}, shorter, { ...LIFECYCLE, logs: { shards: 3 } }]) {
      const run = await cluster.run({ LIFECYCLE: other, ...LOCAL });
      expect(run).toMatchObject({ written: [], writes: { ready: true } });
      expect(warningsOf(run, 'owned_by_another')).toHaveLength(1);
    }
    expect((await cluster.run({ LIFECYCLE, ...LOCAL })).outcome).toBe('changed');
    expect([ownerOf(cluster), lifecycles()]).toEqual(['first', before]);
  });

  test('goes to a deployed Worker whatever it declares', async () => {
    const { cluster, LIFECYCLE } = await released();
    expect((await cluster.run({ LIFECYCLE: { ...LIFECYCLE, logs: { shards: 3 } } })).outcome).toBe('changed');
    expect(ownerOf(cluster)).toBe('first');
  });
});
