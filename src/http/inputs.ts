// These functions read query parameters and small JSON bodies. A wrong input becomes a 400 that names it.

import { KIB } from '../platform/units.ts';
import type { AppContext } from './context.ts';
import { HttpError } from './replies.ts';

/** This limit applies to the JSON bodies of the configuration and admin routes. */
const MAX_JSON_BODY_BYTES = 64 * KIB;

export function requiredQuery(c: AppContext, name: string): string {
  const value = c.req.query(name);
  if (!value) throw new HttpError(400, `the query parameter ${name} is required`);
  return value;
}

export function countQuery(c: AppContext, name: string, fallback: number, most: number): number {
  const value = c.req.query(name);
  if (!value) return fallback;
  if (/^[1-9]\d*$/.test(value) && Number(value) <= most) return Number(value);
  throw new HttpError(400, `the query parameter ${name} must be a whole number from 1 to ${most}`);
}

/** Reads the cursor of a listing that goes from the newest row to the oldest. The default is above every row id. */
export const cursorQuery = (c: AppContext): number =>
  countQuery(c, 'cursor', Number.MAX_SAFE_INTEGER, Number.MAX_SAFE_INTEGER);

export async function jsonBody(c: AppContext): Promise<unknown> {
  const chunks: Uint8Array[] = [];
  let size = 0;
  for await (const chunk of c.req.raw.body ?? []) {
    size += chunk.length;
    if (size > MAX_JSON_BODY_BYTES) throw new HttpError(413, `the body is larger than ${MAX_JSON_BODY_BYTES} bytes`);
    chunks.push(chunk);
  }
  try {
    return JSON.parse(new TextDecoder().decode(Buffer.concat(chunks)));
  } catch {
    throw new HttpError(400, 'the body is not valid JSON in UTF-8');
  }
}

export function choiceQuery<Choice extends string>(
  c: AppContext,
  name: string,
  choices: readonly Choice[],
): Choice | undefined {
  const value = c.req.query(name);
  const chosen = choices.find((choice) => choice === value);
  if (value && !chosen) throw new HttpError(400, `the query parameter ${name} must be one of ${choices.join(', ')}`);
  return chosen;
}
