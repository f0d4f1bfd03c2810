// This file works out what an index gets from a template and its components together.

import { type FlatSettings, flatSettings } from '../../content.ts';
import { matchesAny } from '../../globs.ts';
import type { IndexTemplate, Observation, TemplateContent } from '../../observe/observation.ts';
import { fields, object, recordOf } from '../../shapes.ts';
import { templatesFor } from '../context.ts';

/**
 * Returns the contents of an index template's components and then its own, in the order in which Elasticsearch merges
 * them: a later one wins.
 */
export function partsOf({ templates }: Observation, template: IndexTemplate | undefined): TemplateContent[] {
  const components = (template?.composed_of ?? []).map((name) => templates.components.get(name)?.template);
  return [...components, template?.template].filter((part) => part !== undefined);
}

/**
 * Returns the contents of the templates that a new index of this name is made from. Legacy templates count if no
 * composable one matches.
 */
export function partsFor(seen: Observation, name: string): TemplateContent[] {
  const [winner] = templatesFor(seen, name);
  if (winner) return partsOf(seen, winner);
  const legacy = [...seen.templates.legacy.values()].filter(({ index_patterns }) => matchesAny(index_patterns, name));
  return legacy.sort((first, second) => (first.order ?? 0) - (second.order ?? 0));
}

export const settingsIn = (parts: TemplateContent[]): FlatSettings =>
  Object.assign({}, ...parts.map((part) => flatSettings(part.settings)));

const MAPPED_OBJECT = fields({ properties: recordOf(object) });

function fieldsIn(mapping: unknown, prefix: string): string[] {
  return Object.entries(MAPPED_OBJECT(mapping)?.properties ?? {}).flatMap(([name, field]) => {
    const isObject = field.type === undefined || field.type === 'object';
    const takesAnyMember = field.enabled === false || (field.dynamic ?? 'strict') !== 'strict';
    return isObject && !takesAnyMember ? fieldsIn(field, `${prefix}${name}.`) : [prefix + name];
  });
}

/** If the merged templates set `dynamic: strict`, returns the mapped fields and the objects that accept any field. */
export function strictFieldsIn(parts: TemplateContent[]): string[] | undefined {
  const mappings = parts.map((part) => part.mappings);
  if (mappings.findLast((each) => each?.dynamic !== undefined)?.dynamic !== 'strict') return undefined;
  return [...new Set(mappings.flatMap((each) => fieldsIn(each, '')))].sort();
}
