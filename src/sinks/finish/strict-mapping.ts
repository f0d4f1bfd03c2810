// Fleet's older packages map internal metrics strictly: one field that is newer than the package costs the document.
// `labels` is the one object that takes any name there, so such a field is kept as a label.
import { isJsonObject } from '../../platform/json.ts';
import type { Fields } from './unmapped.ts';

/** Whether the set has this field, or an object around it. */
export function covers(paths: Set<string>, path: string): boolean {
  for (let end = path.length; end > 0; end = path.lastIndexOf('.', end - 1)) {
    if (paths.has(path.slice(0, end))) return true;
  }
  return false;
}

/** Takes the values that `isRefused` picks out of the object, and with them each object that is left empty. */
function takeOut(object: Fields, prefix: string, isRefused: (path: string) => boolean): [string, unknown][] {
  const taken: [string, unknown][] = [];
  for (const [key, value] of Object.entries(object)) {
    const path = prefix + key;
    // `_doc_count` and `_metric_descriptions` are not the mapping's concern.
    if (value === undefined || path.startsWith('_')) continue;
    if (isJsonObject(value)) taken.push(...takeOut(value, `${path}.`, isRefused));
    const isLeaf = !isJsonObject(value) || Object.values(value).every((member) => member === undefined);
    if (!isLeaf || !isRefused(path)) continue;
    if (!isJsonObject(value)) taken.push([path, value]);
    object[key] = undefined;
  }
  return taken;
}

/** `agent.activation_method` becomes the label `agent_activation_method`. False when there was nothing to move. */
export function moveToLabels(document: Fields, isRefused: (path: string) => boolean): boolean {
  const labels = takeOut(document, '', isRefused).map(([path, value]) => [
    path.replaceAll('.', '_'),
    typeof value === 'string' ? value : JSON.stringify(value),
  ]);
  if (labels.length) document.labels = { ...Object.fromEntries(labels), ...(document.labels as Fields) };
  return labels.length > 0;
}

export function moveUnknownToLabels(document: Fields, mapped: Set<string>): void {
  moveToLabels(document, (path) => !covers(mapped, path));
}
