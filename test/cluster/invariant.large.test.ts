// No action may bring a document's deletion forward unless ALLOW_SHORTER_RETENTION is set. Each case runs the
// reconciler on a generated cluster, and asks a model of the engines when each index is deleted before and after.
// INVARIANT_CASES sets the number of cases, and INVARIANT_FIRST the first seed.
import { afterAll, beforeAll, expect, test, vi } from 'vitest';
import { converge } from '../../src/cluster/converge.ts';
import { settingsOf } from '../../src/settings/settings.ts';
import { deletionTime } from '../support/clusters/scripted/deletion.ts';
import { runIsmJobs } from '../support/clusters/scripted/ism-routes.ts';
import { Model } from '../support/clusters/scripted/model.ts';
import { scriptedCluster } from '../support/clusters/scripted/server.ts';
import { seededRandom } from '../support/random.ts';
import { declarationOf, generateCluster, generateProduction, STREAMS } from './generated-clusters.ts';
import { DAY, UNSEEN } from './scripted.ts';

// Mappings have no bearing on deletion, and comparing them would take most of each case's time.
vi.mock('../../src/cluster/desired/mappings.ts', async (original) => ({
  ...(await original()),
  mappingsOf: () => ({ dynamic: false }),
}));

const CASES = Number(process.env.INVARIANT_CASES ?? 200);
const FIRST = Number(process.env.INVARIANT_FIRST ?? 0);
const CASES_PER_TEST = 20;

beforeAll(() => vi.useFakeTimers({ toFake: ['Date'] }));
afterAll(() => vi.useRealTimers());

function runnerOn(cluster) {
  let state = UNSEEN;
  async function client(method, path, { query, body } = {}) {
    const { status, text } = await cluster.respond(method, path, new URLSearchParams(query), JSON.stringify(body));
    return { status, ok: status === 200, body: JSON.parse(text), problem: status === 200 ? '' : text };
  }
  return async (variables) => {
    const settings = settingsOf({ ELASTICSEARCH_URL: 'http://cluster.invalid', ...variables });
    const run = await converge({ client, settings, deployment: 'first' }, state);
    state = run.state;
    return run.findings;
  };
}

/** Returns a copy of the model in which streams and indices can be added without changing the original. */
const sandboxOf = (model) =>
  Object.assign(new Model(), model, structuredClone({ indices: model.indices, streams: model.streams }));

/** Returns when a document is deleted that is written to an index in `days`, just before the index rolls over. */
const fateOfWrite = (model, index, days) => index && deletionTime(model, index, Date.now() + days * DAY);

function nextIndexIn(model, name, hasAliases) {
  if (model.writeIndexOf(name)) return model.rollOver(name);
  const plain = hasAliases ? `${name}-000099` : name;
  if (!model.compose(plain).dataStream) return model.createIndex(plain);
  return hasAliases ? undefined : model.write(name);
}

/** Returns the deletion time of each index, and of the documents that each stream's next index will take. */
function fatesIn(model, hasAliases) {
  const fates = new Map([...model.indices].map(([name, index]) => [name, deletionTime(model, index)]));
  const sandbox = sandboxOf(model);
  for (const name of STREAMS.filter((each) => !hasAliases || !each.includes('audit'))) {
    const next = nextIndexIn(sandbox, name, hasAliases);
    for (const days of [0, 1]) fates.set(`day ${days} of the next index of ${name}`, fateOfWrite(sandbox, next, days));
  }
  return fates;
}

const writeIndicesIn = (model) => new Set(STREAMS.map((name) => model.writeIndexOf(name)));

async function violationsIn(seed, tally) {
  const random = seededRandom(seed);
  const cluster = scriptedCluster();
  const { model } = cluster;
  const run = runnerOn(cluster);
  const settings = await generateCluster(model, random, run);
  const hasAliases = Object.keys(settings).length > 0;
  const [before, writeIndices] = [fatesIn(model, hasAliases), writeIndicesIn(model)];

  const variables = { ...settings, LIFECYCLE: declarationOf(random) };
  const report = await run(variables);
  if (model.flavour === 'opensearch') {
    runIsmJobs(model);
    await run(variables);
  }
  for (const [name, { rolloverOnWrite }] of model.streams) if (rolloverOnWrite) model.write(name);

  const [after, now] = [fatesIn(model, hasAliases), Date.now()];
  const days = (time) => `${(time - now) / DAY} days`;
  const found = [...cluster.violations, ...(/no plan could/.test(report.problem) ? [report.problem] : [])];
  for (const [name, was] of before) {
    const is = after.get(name) ?? Infinity;
    const hasRolled = writeIndices.has(name) && model.index(name).rolledAt;
    if (is < was) found.push(`${name} fell from ${days(was)} to ${days(is)}`);
    if (hasRolled && is <= now) found.push(`${name} was rolled over into its deletion`);
    // An index without a policy may get its class's, but not if that deletes its rolled-over data at once.
    if (was === undefined && model.indices.get(name)?.rolledAt && is <= now) found.push(`${name} is deleted at once`);
    if (is > was) tally.lengthened++;
  }
  for (const name of writeIndicesIn(model))
    if (model.indices.get(name)?.rolledAt) found.push(`${name} takes writes after its rollover`);
  if (JSON.stringify(report).includes('ALLOW_SHORTER_RETENTION')) tally.held++;
  return found.map((violation) => `seed ${seed}: ${violation}`);
}

const firstSeeds = Array.from({ length: Math.ceil(CASES / CASES_PER_TEST) }, (_, at) => FIRST + at * CASES_PER_TEST);

test.each(firstSeeds)('no document is deleted sooner, in the cases from seed %i', async (first) => {
  const tally = { held: 0, lengthened: 0 };
  const violations = [];
  for (let seed = first; seed < first + CASES_PER_TEST; seed++) violations.push(...(await violationsIn(seed, tally)));
  expect(violations).toEqual([]);
  // A reconciler that did nothing would keep the invariant too.
  expect([tally.held > 0, tally.lengthened > 0]).toEqual([true, true]);
});

test("staging never shortens production's retention through Elastic's templates, even with its own setting", async () => {
  const violations = [];
  for (let seed = FIRST; seed < FIRST + 2 * CASES_PER_TEST; seed++) {
    const random = seededRandom(`shared ${seed}`);
    const cluster = scriptedCluster();
    const { model } = cluster;
    generateProduction(model, random);
    const before = fatesIn(model, false);
    const staging = { DATA_STREAM_NAMESPACE: 'staging', ALLOW_SHORTER_RETENTION: String(seed % 2 === 0) };
    const run = runnerOn(cluster);
    for (let change = 0; change < 2; change++) await run({ ...staging, LIFECYCLE: declarationOf(random) });
    for (const [name, time] of fatesIn(model, false))
      if (time < before.get(name)) violations.push(`seed ${seed}: ${name}`);
  }
  expect(violations).toEqual([]);
});
