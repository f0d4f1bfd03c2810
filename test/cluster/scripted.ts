import { expect, onTestFinished } from 'vitest';
import { createClusterClient } from '../../src/cluster/client.ts';
import { converge } from '../../src/cluster/converge.ts';
import { survey } from '../../src/cluster/survey.ts';
import { settingsOf } from '../../src/settings/settings.ts';
import { refreshIsm, runIsmJobs } from '../support/clusters/scripted/ism-routes.ts';
import { startScriptedCluster } from '../support/clusters/scripted/server.ts';

export const DAY = 86_400_000;
export const TRACES = 'traces-apm-default';
export const backing = (generation, stream = TRACES) => `.ds-${stream}-00000${generation}`;
export const deleteAfter = (after, rest = {}) => ({ LIFECYCLE: { traces: { delete: { after }, ...rest } } });
export const warningsOf = (run, code) => run.warnings.filter((warning) => warning.code === code);
export const isWrite = (line) => !/^GET |_simulate|_has_privileges/.test(line);

export const OWNER_RECORD = 'apm-edge-default@owner';
export const UNSEEN = { readiness: { waiting: 'not seen yet' }, memory: { notes: {} } };

/**
 * Makes one deployment's runs. Each carries its state to the next, as D1 does, and lists its `written` calls. `after`
 * says how much has happened in ISM since the last write: `nothing`, a `refresh` of explain, or each index's `job`.
 */
function runsOf(cluster, deployment) {
  let state = UNSEEN;
  return async (variables = {}, { adopts = false, after = 'refresh' } = {}) => {
    ({ refresh: refreshIsm, job: runIsmJobs })[after]?.(cluster.model);
    const settings = settingsOf({ ELASTICSEARCH_URL: cluster.url, ELASTICSEARCH_API_KEY: 'a2V5', ...variables });
    const before = cluster.calls.length;
    const run = await converge({ client: createClusterClient(settings.cluster), settings, deployment, adopts }, state);
    state = JSON.parse(JSON.stringify(run.state));
    const calls = cluster.calls.slice(before).map(({ line, query }) => (query ? `${line}?${query}` : line));
    return { ...run.findings, profile: state.readiness.profile, calls, written: calls.filter(isWrite) };
  };
}

/** A scripted cluster for one test. `run` is one deployment's, and `deployment` gives the `run` of a further one. */
export async function scripted(model = {}, ...setUps) {
  const cluster = await startScriptedCluster(model);
  for (const setUp of setUps) setUp(cluster.model);
  onTestFinished(async () => {
    await cluster.stop();
    expect(cluster.violations).toEqual([]);
  });
  async function status(variables = {}) {
    refreshIsm(cluster.model);
    const settings = settingsOf({ ELASTICSEARCH_URL: cluster.url, ...variables });
    return (await survey({ client: createClusterClient(settings.cluster), settings }, UNSEEN.memory)).plan;
  }
  return Object.assign(cluster, { status, run: runsOf(cluster, 'first'), deployment: (id) => runsOf(cluster, id) });
}
