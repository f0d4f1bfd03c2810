// Replies of every flavour are recorded, and then played back with seeded parts of the wrong type.
import { expect, test } from 'vitest';
import { createClusterClient } from '../../src/cluster/client.ts';
import { converge } from '../../src/cluster/converge.ts';
import { settingsOf } from '../../src/settings/settings.ts';
import { installBuiltIn, installFleet } from '../support/clusters/scripted/apm-templates.ts';
import { seededRandom } from '../support/random.ts';
import { FULL } from './declarations.ts';
import { scripted, TRACES, UNSEEN } from './scripted.ts';

const ROUNDS = Number(process.env.SHAPE_ROUNDS ?? 60);
const ODD_VALUES = [null, undefined, true, -1e300, 0, 7, '', 'text', [], [null], [[1]], {}, { a: { b: null } }];
const FAILED = {
  step: 'ERROR',
  step_info: { reason: 'r' },
  phase_execution: { version: 0 },
  error: { message: 'm', retry_count: 1 },
  retry_info: { failed: true },
  info: { message: 'm', cause: 'c' },
};

/** Each member, at any depth, is replaced with this chance. */
function mangled(value, random, chance) {
  if (random.fraction() < chance) return random.pick(ODD_VALUES);
  if (typeof value !== 'object' || value === null) return value;
  const members = Object.entries(value).map(([key, member]) => [key, mangled(member, random, chance)]);
  return Array.isArray(value) ? members.map(([, member]) => member) : Object.fromEntries(members);
}

test.each([
  ['Elasticsearch', {}, () => {}],
  ["Elastic's templates", {}, installBuiltIn],
  ['Fleet', { version: '8.6.2' }, (model) => installFleet(model, '8.6.1')],
  ['Serverless', { flavour: 'serverless' }, installBuiltIn],
  ['OpenSearch', { flavour: 'opensearch' }, () => {}],
])('no shape of reply from %s crashes a run', async (name, model, setUp) => {
  const cluster = await scripted(model, setUp);
  const variables = { LIFECYCLE: { traces: { ...FULL, aliases: ['mine'] } }, ELASTICSEARCH_API_KEY: 'a2V5' };
  await cluster.run(variables);
  cluster.model.write(TRACES).explain = FAILED;
  cluster.model.rollOver(TRACES).explain = { step: 'shrink', action: { name: 'allocation', start_time: 1 } };

  const random = seededRandom(name);
  const recorded = new Map();
  const refusal = { error: { type: 't', reason: 'r', caused_by: { reason: 'c' } }, failed_indices: [{ reason: 'r' }] };
  let chance = 0;
  let hasWritten = false;
  async function play(url, init) {
    const isRead = init.method === 'GET' || /_simulate|_has_privileges/.test(url);
    const key = url + init.body;
    hasWritten ||= !isRead;
    if (isRead && !recorded.has(key)) {
      const response = await fetch(url, init);
      recorded.set(key, { status: response.status, body: await response.json() });
    }
    // Writes fail, so that each round makes one pass and the recording stays true.
    const { status, body } = isRead ? recorded.get(key) : { status: 409, body: refusal };
    return new Response(JSON.stringify(mangled(body, random, chance)), { status });
  }
  const settings = settingsOf({ ELASTICSEARCH_URL: cluster.url, ...variables });
  const client = createClusterClient(settings.cluster, { ELASTICSEARCH: { fetch: play } });

  let planned = 0;
  for (let round = 0; round < ROUNDS; round++) {
    chance = random.pick([0.01, 0.03, 0.08]);
    const { findings } = await converge({ client, settings, deployment: 'first' }, UNSEEN);
    expect(findings.problem ?? '').not.toMatch(/no plan could be made|cannot reach/);
    expect(JSON.stringify(findings.warnings)).not.toContain('[object');
    if (findings.cluster) planned++;
  }
  // A mangled `GET /` makes the cluster pass for another flavour, whose APIs it lacks.
  cluster.violations.length = 0;
  expect([planned > ROUNDS / 3, hasWritten]).toEqual([true, true]);
});
