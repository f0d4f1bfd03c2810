// Prometheus's own tool reads the metrics of a real Worker, and runs the shipped rules.
import { readFileSync } from 'node:fs';
import { expect, onTestFinished, test } from 'vitest';
import { parse, stringify } from 'yaml';
import { prometheusText } from '../../../src/http/prometheus.ts';
import { totalsOf } from '../../../src/ledger/totals.ts';
import { inPackage } from '../../../src/tools/local/package-root.ts';
import { run, scratchFolder } from '../../support/cli.ts';
import { BACKEND, metadata, span } from '../../support/events.ts';
import { startWorker } from '../../support/worker.ts';

const RULES = inPackage('docs/alerts.yml');
const { rules } = parse(readFileSync(RULES, 'utf8')).groups[0];
const MINUTES = 240;
const minute = (count) => new Date(count * 60_000).toISOString();

async function promtool(script, files) {
  const { code, stdout, stderr } = await run('bash', ['-c', `promtool ${script}`], { cwd: scratchFolder(files) });
  expect(code, stdout + stderr).toBe(0);
}

test('the rules and the metrics are well formed, and a read-only token can scrape them', async () => {
  await promtool(`check rules '${RULES}'`);
  const worker = await startWorker({
    READ_ONLY_TOKEN: 'scraper',
    ELASTICSEARCH_URL: 'http://127.0.0.1:1',
    CLIENT_ADDRESS: 'typo',
  });
  onTestFinished(worker.stop);
  await worker.send(BACKEND, [metadata(), span()]);
  await worker.runSchedule();
  const metrics = await (await worker.call('/admin/metrics', 'scraper')).text();
  expect(metrics).toContain('apm_edge_reconcile_outcome{outcome="failed"} 1\n');
  expect(metrics).toContain('apm_edge_setting_faults 1\n');
  expect(metrics).toMatch(/^apm_edge_last_cron_timestamp_seconds \d/m);
  await promtool('check metrics < metrics', { metrics });
});

/** A deployment in good health at this minute, with what `fault` changes. Its series are the product's own. */
function metricsAt(now, fault) {
  const { outcomes = {}, reconciler, ...status } = fault(now);
  const tally = { received: 1000 * now, queued: 1000 * now, indexed: 1000 * now, ...outcomes };
  const empty = { messages: 0, bytes: 0, oldest_at: null };
  return prometheusText(
    {
      totals: totalsOf(tally),
      services: [{ service: 'shop', outcomes: tally }],
      queue: empty,
      dead_letters: empty,
      last_indexed_at: minute(now),
      last_cluster_error: { at: minute(0) },
      last_cron_at: minute(now),
      setting_faults: [],
      ...status,
    },
    { result: 'converged', lastRunAt: now * 60_000, lastSuccessAt: now * 60_000, stuckIndices: 0, ...reconciler },
  );
}

const FAULTS = {
  // A job that sent events for ten minutes and then ended has not gone silent.
  none: (now) => ({ outcomes: { received: 1000 * Math.min(now, 10) } }),
  ApmEdgeUnreachable: () => ({}),
  ApmEdgeWritesFailing: (now) => ({
    outcomes: { indexed: 0 },
    last_indexed_at: null,
    last_cluster_error: { at: minute(now) },
  }),
  ApmEdgeQueueLagging: () => ({ queue: { messages: 9, bytes: 9, oldest_at: minute(1) } }),
  ApmEdgeQueueNearlyFull: (now) => ({ queue: { messages: 9, bytes: 2e10, oldest_at: minute(now) } }),
  ApmEdgeQueueOutage: (now) => ({ queue_outage: { since: minute(now) } }),
  ApmEdgeDocumentsParked: () => ({ oldest_parked: { parked_at: minute(1) } }),
  ApmEdgeEventsRefused: (now) => ({ outcomes: { 'refused:invalid_json': 20 * now } }),
  ApmEdgeTokenRejected: (now) => ({ outcomes: { 'rejected:unauthenticated': now } }),
  ApmEdgeServiceSilent: (now) => ({ outcomes: { received: 1000 * Math.min(now, 200) } }),
  ApmEdgeIntakeUnavailable: (now) => ({ outcomes: { 'rejected:unavailable': now } }),
  ApmEdgeSettingsWrong: () => ({ setting_faults: ['a typo'] }),
  ApmEdgeCronStopped: () => ({ last_cron_at: minute(1) }),
  ApmEdgeReconcilerFailing: () => ({ reconciler: { result: 'failed' } }),
  ApmEdgeIndicesStuck: () => ({ reconciler: { stuckIndices: 2 } }),
};

test('each fault fires its own alert and no other, and good health fires none', async () => {
  expect(Object.keys(FAULTS).slice(1)).toEqual(rules.map(({ alert }) => alert));
  const tests = Object.entries(FAULTS).map(([name, fault]) => {
    const values = new Map([['up{job="apm-edge"}', [`${Number(name !== 'ApmEdgeUnreachable')}x${MINUTES}`]]]);
    for (let now = 0; now <= MINUTES; now++) {
      for (const [, series, value] of metricsAt(now, fault).matchAll(/^([^#\s]+) (\S+)$/gm)) {
        values.set(series, [...(values.get(series) ?? []), value]);
      }
    }
    const firing = name === 'none' ? [] : [{ labels: `{alertname="${name}"}`, value: 1 }];
    return {
      name,
      interval: '1m',
      input_series: Array.from(values, ([series, list]) => ({ series, values: list.join(' ') })),
      promql_expr_test: [
        { expr: 'count by (alertname) (ALERTS{alertstate="firing"})', eval_time: `${MINUTES}m`, exp_samples: firing },
      ],
    };
  });
  await promtool('test rules tests.yml', { 'tests.yml': stringify({ rule_files: [RULES], tests }, { lineWidth: 0 }) });
});
