import type { estypes } from '@elastic/elasticsearch';
import { ACKNOWLEDGED, dotted, illegal, type Model, matches, nested, Refusal, type Route } from './model.ts';

const NOT_ON_SERVERLESS = /^index\.(number_of_|auto_expand|routing|lifecycle)/;
const NOT_ON_OPENSEARCH =
  /"(index\.lifecycle\.|histogram"[,}]|aggregate_metric_double"|constant_keyword"[,}]|[\w.]+ignore_dynamic_beyond_limit")/;
const DATES = { created_date_millis: 1_760_000_000_000, modified_date_millis: 1_760_000_000_000 };

/** Refuses what this flavour refuses, and gives the content as a later GET shows it. */
function stored({ flavour }: Model, { template, ...rest }) {
  const unknown = Object.keys(rest).find((key) => key in DATES);
  if (unknown) throw illegal(`unknown field [${unknown}]`);
  const forbidden = Object.keys(dotted(template?.settings)).find((name) => NOT_ON_SERVERLESS.test(name));
  if (flavour === 'serverless' && forbidden) throw illegal(`Settings [${forbidden}] are not available in serverless`);
  if (flavour === 'opensearch' && NOT_ON_OPENSEARCH.test(JSON.stringify(template)))
    throw illegal('unknown setting or type');
  if (flavour === 'opensearch' && 'allow_auto_create' in rest) throw illegal('unknown field [allow_auto_create]');
  const lifecycle = template?.lifecycle && { enabled: true, ...template.lifecycle };
  return { ...rest, ...DATES, template: { ...template, settings: nested(template?.settings), lifecycle } };
}

function named<Value>(all: Map<string, Value>, pattern: string): [string, Value][] {
  const found = [...all].filter(([name]) => matches(pattern, name));
  if (!found.length) throw new Refusal(404, 'resource_not_found_exception', `nothing matches [${pattern}]`);
  return found;
}

const listTemplates = (entries: [string, estypes.IndicesIndexTemplate][]): estypes.IndicesGetIndexTemplateResponse => ({
  index_templates: entries.map(([name, index_template]) => ({ name, index_template })),
});

const listComponents = (
  entries: [string, estypes.ClusterComponentTemplateNode][],
): estypes.ClusterGetComponentTemplateResponse => ({
  component_templates: entries.map(([name, component_template]) => ({ name, component_template })),
});

const privilege = 'manage_index_templates';

export const TEMPLATE_ROUTES: Route[] = [
  { on: 'GET /_index_template', privilege: 'monitor', reply: ({ templates }) => listTemplates([...templates]) },
  {
    on: 'GET /_index_template/*',
    privilege: 'monitor',
    reply: ({ templates }, { name }) => listTemplates(named(templates, name)),
  },
  { on: 'GET /_component_template', privilege: 'monitor', reply: ({ components }) => listComponents([...components]) },
  {
    on: 'GET /_component_template/*',
    privilege: 'monitor',
    reply: ({ components }, { name }) => listComponents(named(components, name)),
  },
  {
    on: 'POST /_index_template/_simulate',
    privilege,
    bodyType: 'IndicesPutIndexTemplateRequest',
    reply: (model, { body }) => ({ template: stored(model, body).template, overlapping: [] }),
  },
  {
    on: 'PUT /_component_template/*',
    parameters: ['create'],
    privilege,
    bodyType: 'ClusterPutComponentTemplateRequest',
    reply(model, { name, query, body }) {
      if (query.has('create') && model.components.has(name))
        throw illegal(`component template [${name}] already exists`);
      model.components.set(name, stored(model, body));
      return ACKNOWLEDGED;
    },
  },
  {
    on: 'PUT /_index_template/*',
    privilege,
    bodyType: 'IndicesPutIndexTemplateRequest',
    reply(model, { name, body }) {
      const missing = body.composed_of.find((component) => !model.components.has(component));
      if (missing)
        throw illegal(`index template [${name}] specifies component templates [${missing}] that do not exist`);
      const data_stream = body.data_stream && { hidden: false, allow_custom_routing: false, ...body.data_stream };
      model.templates.set(name, { ...body, ...stored(model, body), data_stream });
      return ACKNOWLEDGED;
    },
  },
];

export const LEGACY_ROUTES: Route[] = [
  {
    on: 'GET /_template',
    privilege: 'monitor',
    reply: ({ legacy }): estypes.IndicesGetTemplateResponse => Object.fromEntries(legacy),
  },
  {
    on: 'GET /_template/*',
    privilege: 'monitor',
    reply: ({ legacy }, { name }) => Object.fromEntries(named(legacy, name)),
  },
  {
    on: 'PUT /_template/*',
    privilege,
    reply: ({ legacy }, { name, body }) =>
      legacy.set(name, { ...body, settings: nested(body.settings) }) && ACKNOWLEDGED,
  },
];
