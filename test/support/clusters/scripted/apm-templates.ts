// The outlines of Elastic's built-in APM templates and of Fleet's: names, priorities, hooks and retention.
import type { estypes } from '@elastic/elasticsearch';
import { putIlmPolicy } from './lifecycle-routes.ts';
import { type Model, nested } from './model.ts';

const EVENT_STEMS = ['traces-apm', 'traces-apm.rum', 'logs-apm.error', 'logs-apm.app'];
const METRIC_STEMS = ['metrics-apm.internal', 'metrics-apm.app'];
const ROLLUP_STEMS = ['transaction', 'service_transaction', 'service_destination', 'service_summary'].flatMap((kind) =>
  ['1m', '10m', '60m'].map((interval) => `metrics-apm.${kind}.${interval}`),
);

const patternOf = (stem: string) => (stem.endsWith('.app') ? `${stem}.*-*` : `${stem}-*`);
const RETENTIONS: [RegExp, string][] = [
  [/60m$/, '390d'],
  [/10m$/, '180d'],
  [/^metrics|rum$/, '90d'],
];
const retentionOf = (stem: string) => RETENTIONS.find(([pattern]) => pattern.test(stem))?.[1] ?? '10d';

function addDefaultPolicy(model: Model, stem: string): Record<string, estypes.IndicesIndexSettings> {
  const hot = { actions: { rollover: { max_age: '30d', max_primary_shard_size: '50gb' } } };
  const phases = { hot, delete: { min_age: retentionOf(stem), actions: { delete: {} } } };
  putIlmPolicy(model, `${stem}-default_policy`, { _meta: { managed: true }, phases });
  return nested({ 'index.lifecycle.name': `${stem}-default_policy` });
}

export function installBuiltIn(model: Model): void {
  const _meta = { managed: true };
  for (const stem of [...EVENT_STEMS, ...METRIC_STEMS, ...ROLLUP_STEMS]) {
    const retention = `apm-${retentionOf(stem)}@lifecycle`;
    model.components.set(retention, {
      _meta,
      template: { lifecycle: { enabled: true, data_retention: retentionOf(stem) } },
    });
    if (model.flavour !== 'serverless') {
      model.components.set(`${stem}-fallback@ilm`, { _meta, template: { settings: addDefaultPolicy(model, stem) } });
    }
    const optional = [`${stem}-fallback@ilm`, `${stem.split('-')[0]}@custom`, `${stem}@custom`];
    model.templates.set(`${stem}@template`, {
      _meta,
      index_patterns: [patternOf(stem)],
      priority: 210,
      composed_of: [retention, ...optional],
      ignore_missing_component_templates: optional,
      data_stream: { hidden: /[16]0m$/.test(stem), allow_custom_routing: false },
      template: { settings: nested({ 'index.final_pipeline': 'apm@pipeline' }) },
    });
  }
}

const STRICT_MAPPINGS: estypes.MappingTypeMapping = {
  dynamic: 'strict',
  properties: {
    agent: { properties: { name: { type: 'keyword' }, version: { type: 'keyword' } } },
    labels: { type: 'object', dynamic: true },
  },
};

/** A package from before 8.7, which has no templates for roll-ups. */
export function installFleet(model: Model, version: string): void {
  const _meta = { package: { name: 'apm' }, managed_by: 'fleet', managed: true };
  for (const stem of [...EVENT_STEMS, ...METRIC_STEMS]) {
    const pipeline = nested({ 'index.default_pipeline': `${stem}-${version}` });
    const mappings = stem === 'metrics-apm.internal' ? STRICT_MAPPINGS : undefined;
    model.components.set(`${stem}@package`, { _meta, template: { settings: addDefaultPolicy(model, stem), mappings } });
    model.components.set(`${stem}@custom`, { _meta, template: { settings: {} } });
    model.templates.set(stem, {
      _meta,
      index_patterns: [patternOf(stem)],
      priority: stem.endsWith('.app') ? 150 : 200,
      composed_of: [`${stem}@package`, `${stem}@custom`],
      data_stream: { hidden: false },
      template: { settings: pipeline },
    });
  }
}
