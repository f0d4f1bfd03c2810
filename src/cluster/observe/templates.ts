// A cluster can hold megabytes of templates, so only those that may be APM's are read in full.
import { OWNER } from '../families.ts';
import type { ComponentTemplate, Identity, IndexTemplate, LegacyTemplate, Templates } from './observation.ts';
import type { Reader } from './reader.ts';

interface Composable {
  index_templates?: { name: string; index_template: IndexTemplate }[];
}

interface Components {
  component_templates?: { name: string; component_template: ComponentTemplate }[];
}

type Legacy = Record<string, LegacyTemplate>;

const OUTLINE = ['index_patterns', 'priority', 'composed_of', 'data_stream']
  .map((part) => `index_templates.index_template.${part}`)
  .concat('index_templates.name')
  .join(',');

async function readLegacy(read: Reader): Promise<Templates['legacy']> {
  const outlines = await read.get<Legacy>('/_template', { filter_path: '*.index_patterns,*.order' });
  const hasOurs = Object.keys(outlines ?? {}).some((name) => name.startsWith(`${OWNER}-`));
  const ours = hasOurs ? await read.get<Legacy>(`/_template/${OWNER}-*`) : {};
  return new Map(Object.entries({ ...outlines, ...ours }));
}

export async function readTemplates(read: Reader, { flavour }: Identity): Promise<Templates> {
  const [outlines, whole, components, legacy] = await Promise.all([
    read.get<Composable>('/_index_template', { filter_path: OUTLINE }),
    read.get<Composable>('/_index_template/*apm*'),
    read.get<Components>('/_component_template/*apm*'),
    flavour === 'serverless' ? new Map() : readLegacy(read),
  ]);
  const composable = [...(outlines?.index_templates ?? []), ...(whole?.index_templates ?? [])];
  return {
    composable: new Map(composable.map(({ name, index_template }) => [name, index_template])),
    components: new Map(components?.component_templates?.map((entry) => [entry.name, entry.component_template])),
    legacy,
  };
}
