// Tells apart the TypeErrors that an engine raises in one function. Their positions cannot, because browsers report
// different ones, but every browser's message names the property, and minifiers leave properties' names alone.
import type { Origin } from '../lookup/origins.ts';

const MAX_READ_CHARACTERS = 500;

/** A failed read or write in Chromium, Firefox and Safari, then a failed call in all three. */
const NAMES_PROPERTY = [
  /Cannot (?:read|set) properties of \w+ \((?:reading|setting) '([\w$]+)'\)/,
  /can't access property "([\w$]+)"(?:,| of) /,
  /is not an object \(evaluating '[^=]*\.([\w$]+)(?: ?=[^=]|'\))/,
  /\.([\w$]+) is not a function/,
];

/** Only a property that the function's source names, since one that comes from data would make a group for each value. */
export function failedProperty(message = '', origin?: Origin): string {
  const start = message.slice(0, MAX_READ_CHARACTERS);
  const name = NAMES_PROPERTY.map((pattern) => pattern.exec(start)?.[1]).find(Boolean);
  return name && origin?.properties?.split('.').includes(name) ? name : '';
}
