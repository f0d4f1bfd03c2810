// A debug ID is a UUID that a bundler writes into both a bundle and its map. The page appends it to a frame's URL.
import { flat } from './text.ts';

const UUID = /^([\da-f]{8})-?([\da-f]{4})-?([\da-f]{4})-?([\da-f]{4})-?([\da-f]{12})$/i;
const MARKER = '#debugId=';

/** In lower case with dashes. Nothing for a text that is no UUID. */
export const parseDebugId = (text: string): string | undefined => UUID.exec(text)?.slice(1).join('-').toLowerCase();

export function debugIdIn(url: string): string | undefined {
  const at = url.lastIndexOf(MARKER);
  return at < 0 ? undefined : parseDebugId(url.slice(at + MARKER.length));
}

export function withoutDebugId(url: string): string {
  const at = url.indexOf(MARKER);
  return at < 0 ? url : flat(url.slice(0, at));
}
