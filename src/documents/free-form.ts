import type { FreeForm } from '../api/document.ts';
import { cleanKey, filledList, type Maybe, put } from './values.ts';

/**
 * Removes null and empty members from a value, at every depth. In an array they become null, so that positions hold.
 */
export function pruned(value: unknown): unknown {
  if (typeof value !== 'object') return typeof value === 'number' && !Number.isFinite(value) ? undefined : value;
  if (!Array.isArray(value)) return prunedObject(value as FreeForm | null);
  return filledList(value.map((item) => pruned(item) ?? null));
}

export function prunedObject(fields: Maybe<FreeForm>, rename?: (key: string) => string): FreeForm | undefined {
  let result: FreeForm | undefined;
  for (const key in fields) {
    const value = pruned(fields[key]);
    if (value === undefined) continue;
    result ??= {};
    put<unknown>(result, rename ? rename(key) : key, value);
  }
  return result;
}

export const customFields = (custom: Maybe<FreeForm>): FreeForm | undefined => prunedObject(custom, cleanKey);
