// A JavaScript error is held in the queue while D1 or R2 fails to give its source map, and with SOURCEMAP_WAIT_SECONDS
// also while the map is not uploaded. Intake notes the wait, and the consumer maps, groups and masks the error later.
import type { ErrorFields } from '../api/document.ts';
import type { SourceMapMiss } from '../api/sourcemaps.ts';
import type { Draft } from '../documents/types.ts';
import type { Env } from '../platform/env.ts';
import { MINUTE, SECOND } from '../platform/units.ts';
import { type BulkItem, positionOf } from '../queue/bulk-items.ts';
import type { GroupedTexts, MapWait } from '../queue/hold.ts';
import type { Settings } from '../settings/settings.ts';
import { createFrameMapper } from '../sourcemaps/frames/frame-mapper.ts';
import type { MissKind } from '../sourcemaps/matching/catalogue.ts';
import { TRUSTED } from './caller.ts';
import { maskSecrets } from './mask-secrets.ts';
import { setGroupingKey } from './set-grouping-key.ts';

/** An error whose map cannot be read is tried again for this long, and is then stored unmapped. */
const UNREADABLE_MAP_WAIT_MS = 5 * MINUTE;
const SHORTEST_DELAY_SECONDS = 2;
export const LONGEST_MAP_DELAY_SECONDS = 300;

export function newMapWait({ sourceMaps }: Settings): MapWait {
  return { since: Date.now(), until: Date.now() + sourceMaps.waitSeconds * SECOND, positions: [] };
}

/**
 * Returns the reasons for a missing source map (not uploaded, or failed to load) that an error still waits out, with
 * the milliseconds that are left for each.
 */
export function awaitedMisses({ since, until }: MapWait, { sourceMaps }: Settings): Map<MissKind, number> {
  const absent = Math.min(until, since + sourceMaps.waitSeconds * SECOND) - Date.now();
  const failed = Math.max(absent, since + UNREADABLE_MAP_WAIT_MS - Date.now());
  return new Map((Object.entries({ absent, failed }) as [MissKind, number][]).filter(([, left]) => left > 0));
}

const groupedTextsOf = ({ exception, log }: ErrorFields = {}): GroupedTexts => ({
  exception: exception?.map(({ type, message }) => ({ type, message })),
  log: log && { message: log.message, param_message: log.param_message },
});

/**
 * Records that an error waits for its source map. `sent` and `masked` are the error's fields before and after the URLs
 * in them were masked.
 */
export function noteHeldError(wait: MapWait, position: number, sent?: ErrorFields, masked?: ErrorFields): void {
  wait.positions?.push(position);
  if (JSON.stringify(groupedTextsOf(sent)) === JSON.stringify(groupedTextsOf(masked))) return;
  wait.unmasked = Object.assign(wait.unmasked ?? {}, { [position]: groupedTextsOf(sent) });
}

function draftOf(item: BulkItem, { unmasked }: MapWait): Draft {
  const draft: Draft = { kind: 'error', document: JSON.parse(item.source), time: 0, globalLabels: {} };
  const [{ exception = [], log } = {}, texts] = [draft.document.error, unmasked?.[positionOf(item)]];
  for (const [at, masked] of exception.entries()) Object.assign(masked, texts?.exception?.[at]);
  if (log) Object.assign(log, texts?.log);
  return draft;
}

export interface MappedErrors {
  released: BulkItem[];
  misses: SourceMapMiss[];
  /** This lists the errors that still wait for a source map. It is absent once none does. */
  wait?: MapWait;
  delaySeconds: number;
}

export async function mapHeldErrors(
  env: Env,
  settings: Settings,
  items: BulkItem[],
  wait: MapWait,
): Promise<MappedErrors> {
  const errors = items.map((item) => ({ item, draft: draftOf(item, wait) }));
  const awaited = awaitedMisses(wait, settings);
  const mapper = createFrameMapper(env, settings, { isRetry: true, isServer: wait.isServer });
  const waiting = await mapper.apply(
    errors.map(({ draft }) => draft),
    [...awaited.keys()],
  );
  const source = { settings, caller: TRUSTED, isBrowser: !wait.isServer };
  const released = errors.flatMap(({ item, draft }) => {
    if (waiting.has(draft)) return [];
    for (const step of [setGroupingKey, maskSecrets]) step(draft, source);
    return { ...item, source: JSON.stringify(draft.document) };
  });
  const positions = errors.flatMap(({ item, draft }) => (waiting.has(draft) ? positionOf(item) : []));
  // Each check for a missing source map costs a queue message, so the delay grows with the time already waited.
  const backoffMs = Math.max((Date.now() - wait.since) / 2, SHORTEST_DELAY_SECONDS * SECOND);
  return {
    released,
    misses: mapper.takeMisses(),
    wait: positions.length ? { ...wait, positions } : undefined,
    delaySeconds: Math.min(Math.ceil(Math.min(backoffMs, ...awaited.values()) / SECOND), LONGEST_MAP_DELAY_SECONDS),
  };
}
