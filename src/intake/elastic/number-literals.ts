// Numbers that `JSON.parse` refuses or rounds, rewritten in a line's text. Only a line that holds one comes here.

// Strings are matched so that what is inside them is passed over. The closing quote is optional, or each quote of a
// string that never ends would start a new search to the end of the line.
const STRING = /"[^"\\]*(?:\\.[^"\\]*)*"?/.source;
const STRING_OR_NON_FINITE = new RegExp(`${STRING}|([-+]?\\b(?:nan|inf|infinity)\\b)`, 'gis');
const STRING_OR_NUMBER = new RegExp(`${STRING}|(-?\\d[\\d.e+-]*)`, 'gis');

/** Writes a bare `NaN` or `Infinity` as a number that parses as infinite, which no field keeps. */
export const withParsableNumbers = (line: string): string =>
  line.replace(STRING_OR_NON_FINITE, (whole, word) => (word ? '1e999' : whole));

const isLongInteger = (literal: string): boolean => /^-?\d+$/.test(literal) && !Number.isSafeInteger(Number(literal));

/** Puts quotes around each integer that a double cannot hold. */
export const withLongIntegersQuoted = (line: string): string =>
  line.replace(STRING_OR_NUMBER, (whole, number) => (number && isLongInteger(number) ? `"${number}"` : whole));
