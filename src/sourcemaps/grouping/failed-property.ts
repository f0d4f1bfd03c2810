// The name of the failing property tells apart the TypeErrors of one function. Browsers report different positions for
// one TypeError, but all name the property in the message, and minifiers do not rename properties.
import type { Origin } from '../lookup/origins.ts';

const MAX_READ_CHARACTERS = 500;

/**
 * These patterns match a failed read or write of a property in Chromium, Firefox and Safari, and then a failed call in
 * all three.
 */
const NAMES_PROPERTY = [
  /Cannot (?:read|set) properties of \w+ \((?:reading|setting) '([\w$]+)'\)/,
  /can't access property "([\w$]+)"(?:,| of) /,
  /is not an object \(evaluating '[^=]*\.([\w$]+)(?: ?=[^=]|'\))/,
  /\.([\w$]+) is not a function/,
];

/** Returns the property that a TypeError's message names, if it names one. */
export function failedPropertyIn(message = ''): string | undefined {
  const start = message.slice(0, MAX_READ_CHARACTERS);
  return NAMES_PROPERTY.map((pattern) => pattern.exec(start)?.[1]).find(Boolean);
}

/**
 * Returns the property that a TypeError names, with its object if the function uses that property on several. The
 * result is empty unless the function's source names the property, because a name that comes from data would make an
 * error group for each value.
 */
export function failedAccess(message: string | undefined, origin: Origin | undefined): string {
  const name = failedPropertyIn(message);
  return name && origin?.properties?.split('.').includes(name) ? `${origin.receiver ?? ''}${name}` : '';
}
