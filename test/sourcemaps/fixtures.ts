// Small maps and requests, for tests in Node and in workerd alike.
import { encode } from '@jridgewell/sourcemap-codec';

export const CART = [
  'export class Cart {',
  '  total(items: Item[]): number {',
  "    if (!items.length) throw new Error('empty');",
  '    return sum(items);',
  '  }',
  '}',
  'export const checkout = (cart: Cart) => cart.total([]);',
  '',
].join('\n');

/** Bundle columns 11 and 41 of line 1, counted from 1, are the throw in `total` and the call in `checkout`. */
export const cartMap = (changes = {}) => ({
  version: 3,
  sources: ['src/cart.ts'],
  sourcesContent: [CART],
  names: ['total'],
  mappings: encode([
    [
      [10, 0, 2, 29],
      [11, 0, 3, 4],
      [40, 0, 6, 45, 0],
    ],
  ]),
  ...changes,
});

export function formOf(fields) {
  const form = new FormData();
  for (const [name, value] of Object.entries(fields)) {
    if (name !== 'sourcemap') form.append(name, value);
    else form.append(name, new Blob([value.version ? JSON.stringify(value) : value]), 'bundle.js.map');
  }
  return form;
}

export const fieldsOf = (service, version, bundle) => ({
  service_name: service,
  service_version: version,
  bundle_filepath: bundle,
});

export const rawUploadPath = (...target) => `/assets/v1/sourcemaps?${new URLSearchParams(fieldsOf(...target))}`;

export const explainPath = (service, version, url, line, column) =>
  `/admin/sourcemaps/explain?${new URLSearchParams({ service, version, url, line, column })}`;

export async function* inChunks(bytes, size) {
  for (let at = 0; at < bytes.length; at += size) yield bytes.subarray(at, at + size);
}
