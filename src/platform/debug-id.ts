// A debug ID is a UUID that a bundler writes into both a bundle and its map. The page appends it to a frame's URL.
import { flatString } from './text.ts';

export const DEBUG_ID_PATTERN = String.raw`[\da-f]{8}(?:-?[\da-f]{4}){3}-?[\da-f]{12}`;
const DEBUG_ID = new RegExp(`^${DEBUG_ID_PATTERN}$`, 'i');
const MARKER = '#debugId=';

/** Returns the ID in lower case with dashes, or `undefined` if the text is not a UUID. */
export function parseDebugId(text: string): string | undefined {
  if (!DEBUG_ID.test(text)) return undefined;
  return text.toLowerCase().replace(/^(.{8})-?(.{4})-?(.{4})-?(.{4})-?/, '$1-$2-$3-$4-');
}

export function debugIdIn(url: string): string | undefined {
  const at = url.lastIndexOf(MARKER);
  return at < 0 ? undefined : parseDebugId(url.slice(at + MARKER.length));
}

export function withoutDebugId(url: string): string {
  const at = url.indexOf(MARKER);
  return at < 0 ? url : flatString(url.slice(0, at));
}
