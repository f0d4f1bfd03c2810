// Fleet's older APM packages map internal metrics strictly, so the cluster refuses a document with any newer field.
// Such a field is moved to `labels`, the only object there that accepts any name.
import { isJsonObject } from '../../platform/json.ts';
import type { FinishedDocument } from './finished-document.ts';

/** Returns true if `paths` has this field's path, or the path of an object that contains the field. */
export function covers(paths: Set<string>, path: string): boolean {
  for (let end = path.length; end > 0; end = path.lastIndexOf('.', end - 1)) {
    if (paths.has(path.slice(0, end))) return true;
  }
  return false;
}

/** Removes and returns the fields that `isRefused` selects. Objects that become empty are removed too. */
function takeOut(object: object, prefix: string, isRefused: (path: string) => boolean): [string, unknown][] {
  const taken: [string, unknown][] = [];
  for (const [key, value] of Object.entries(object)) {
    const path = prefix + key;
    // A strict mapping does not apply to metadata fields, such as `_doc_count` and `_metric_descriptions`.
    if (value === undefined || path.startsWith('_')) continue;
    if (isJsonObject(value)) taken.push(...takeOut(value, `${path}.`, isRefused));
    const isLeaf = !isJsonObject(value) || Object.values(value).every((member) => member === undefined);
    if (!isLeaf || !isRefused(path)) continue;
    if (!isJsonObject(value)) taken.push([path, value]);
    Reflect.set(object, key, undefined);
  }
  return taken;
}

/**
 * Moves the fields that a strict mapping refuses to `labels`, so that `agent.name` becomes `labels.agent_name`. Returns
 * false if there were none.
 */
export function moveToLabels(document: FinishedDocument, isRefused: (path: string) => boolean): boolean {
  const labels = takeOut(document, '', isRefused).map(([path, value]) => [
    path.replaceAll('.', '_'),
    typeof value === 'string' ? value : JSON.stringify(value),
  ]);
  if (labels.length) document.labels = { ...Object.fromEntries(labels), ...document.labels };
  return labels.length > 0;
}
