// A cluster can hold megabytes of templates, so only those that may be APM's are read in full. For the others only an
// outline is read: their patterns, retention and pipelines.
import { PRODUCT } from '../families.ts';
import { fields, flag, listOf, number, object, recordOf, text } from '../shapes.ts';
import type { Identity, Templates } from './observation.ts';
import type { Reader } from './reader.ts';

export const MAPPINGS = fields({ _meta: fields({ managed_by: text, namespace: text, stamp: text, features: text }) });
export const STREAM_LIFECYCLE = fields({ enabled: flag, data_retention: text, effective_retention: text });

const CONTENT = { settings: object, mappings: MAPPINGS, aliases: object, lifecycle: STREAM_LIFECYCLE };
const COMPONENT = { template: fields(CONTENT), version: number, _meta: object };
const INDEX_TEMPLATE = fields({
  ...COMPONENT,
  index_patterns: listOf(text),
  priority: number,
  composed_of: listOf(text),
  data_stream: fields({ hidden: flag }),
  allow_auto_create: flag,
});

const COMPOSABLE = fields({ index_templates: listOf(fields({ name: text, index_template: INDEX_TEMPLATE })) });
const COMPONENTS = fields({
  component_templates: listOf(fields({ name: text, component_template: fields(COMPONENT) })),
});
const LEGACY = recordOf(fields({ ...CONTENT, index_patterns: listOf(text), order: number, version: number }));

const CONTENT_OUTLINE = [
  'template.lifecycle',
  ...['lifecycle', 'default_pipeline', 'final_pipeline'].map((name) => `template.settings.index.${name}`),
];

const outline = (kind: string, parts: string[]): Record<string, string> => ({
  filter_path: [`${kind}s.name`, ...[...parts, ...CONTENT_OUTLINE].map((part) => `${kind}s.${kind}.${part}`)].join(','),
});

async function readComposable(read: Reader): Promise<Templates['composable']> {
  const parts = ['index_patterns', 'priority', 'composed_of', 'data_stream'];
  const replies = await Promise.all([
    read.get('/_index_template', COMPOSABLE, outline('index_template', parts)),
    read.get('/_index_template/*apm*', COMPOSABLE),
  ]);
  const entries = replies.flatMap((reply) => reply?.index_templates ?? []);
  return new Map(entries.map(({ name = '', index_template }) => [name, { index_patterns: [], ...index_template }]));
}

async function readComponents(read: Reader): Promise<Templates['components']> {
  const [outlines, whole] = await Promise.all([
    read.get('/_component_template', COMPONENTS, outline('component_template', [])),
    read.get('/_component_template/*apm*', COMPONENTS),
  ]);
  // A component template with `apm` in its name may be written back to the cluster, so a partial copy of it must never
  // stand in for its full content.
  const others = outlines?.component_templates?.filter(({ name }) => !name?.includes('apm')) ?? [];
  const entries = [...others, ...(whole?.component_templates ?? [])];
  return new Map(entries.map(({ name = '', component_template }) => [name, { template: {}, ...component_template }]));
}

async function readLegacy(read: Reader): Promise<Templates['legacy']> {
  const outlines = await read.get('/_template', LEGACY, {
    filter_path: '*.index_patterns,*.order,*.settings.index.lifecycle',
  });
  const hasOurs = Object.keys(outlines ?? {}).some((name) => name.startsWith(`${PRODUCT}-`));
  const ours = hasOurs ? await read.get(`/_template/${PRODUCT}-*`, LEGACY) : {};
  const entries = Object.entries({ ...outlines, ...ours });
  return new Map(entries.map(([name, template]) => [name, { index_patterns: [], ...template }]));
}

export async function readTemplates(read: Reader, { flavour }: Identity): Promise<Templates> {
  const [composable, components, legacy] = await Promise.all([
    readComposable(read),
    readComponents(read),
    flavour === 'serverless' ? new Map() : readLegacy(read),
  ]);
  return { composable, components, legacy };
}
