// A debug ID ties a script to its map (TC39's proposal). It is declared in the map and in a comment of the script.
// Browsers do not report that comment, so the script also registers the ID in a global, where the RUM filter finds it.
import { DEBUG_ID_PATTERN, parseDebugId } from '../../platform/debug-id.ts';
import { sha256Of } from '../../platform/digest.ts';
import type { MapJson } from './map-json.ts';

const ID_COMMENT = new RegExp(`^//# debugId=(${DEBUG_ID_PATTERN})[ \\t\\r]*$`, 'gim');
/**
 * This matches the code by which Turbopack, Sentry's plugins or `registrationOf` register a debug ID, even minified.
 */
const REGISTRATION = new RegExp(`_(?:sentry)?debugIds\\b[^"'\`]{0,120}\\]\\s*=\\s*["'\`](${DEBUG_ID_PATTERN})`, 'gi');
/** This matches what a bundler may put above a debug ID's registration: comments, imports and Vite's preload list. */
const HOISTED = /\/\*[\s\S]*?\*\/|\bimport\b[^;"'`(]*["'][^"'\n]*["']|^const __vite__mapDeps.*/gm;
/**
 * Other tools' snippets may precede a script's own debug ID. An ID after this much code belongs to a bundled library.
 */
const MAX_CODE_ABOVE_REGISTRATION = 800;
const SEARCHED_CHARACTERS = 65_536;

interface DebugIds {
  /** `registered` is the debug ID that the script puts in a global variable when it runs. */
  registered?: string;
  inComment?: string;
  inMap?: string;
}

export function debugIdsOf(code: string, map: MapJson): DebugIds {
  const inComment = [...code.matchAll(ID_COMMENT)].at(-1)?.[1];
  const inMap = [map.debugId, map.debug_id].find(
    (id): id is string => typeof id === 'string' && parseDebugId(id) !== undefined,
  );
  const registrations = [...code.matchAll(REGISTRATION)];
  const isNearTop = ({ index }: RegExpExecArray): boolean =>
    index < SEARCHED_CHARACTERS && code.slice(0, index).replace(HOISTED, '').length < MAX_CODE_ABOVE_REGISTRATION;
  const own = registrations.find(([, id]) => id === inComment || id === inMap) ?? registrations.find(isNearTop);
  return { registered: own?.[1], inComment, inMap };
}

/** Returns the ID to store a map under. The registered ID comes first, because that is the one that frames carry. */
export const debugIdInForce = ({ registered, inComment, inMap }: DebugIds): string | undefined =>
  registered ?? inComment ?? inMap;

/** Hashes the content into the shape of a version 4 UUID, which other tools expect of a debug ID. */
export const debugIdFrom = (content: string): string =>
  sha256Of(content).replace(/^(.{8})(.{4}).(.{3}).(.{3})(.{12}).*/, '$1-$2-4$3-8$4-$5');

/** Returns ES5 code that registers a debug ID. The key is a stack trace, which names the script as error frames do. */
export const registrationOf = (id: string): string =>
  `try{!function(g){(g._debugIds=g._debugIds||{})[(new g.Error).stack]="${id}"}` +
  '(typeof globalThis=="object"?globalThis:self)}catch(e){}';
