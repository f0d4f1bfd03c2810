// These functions rewrite the numbers in a line that `JSON.parse` would refuse or round. Ordinary lines skip them.

// JSON strings are matched so that numbers inside them are skipped. The closing quote is optional, because otherwise an
// unterminated string would make the search quadratic.
const STRING = /"[^"\\]*(?:\\.[^"\\]*)*"?/.source;
const STRING_OR_NON_FINITE = new RegExp(`${STRING}|([-+]?\\b(?:nan|inf|infinity)\\b)`, 'gis');
const STRING_OR_NUMBER = new RegExp(`${STRING}|(-?\\d[\\d.e+-]*)`, 'gis');

/** Rewrites a bare `NaN` or `Infinity` as 1e999, which is valid JSON and which the validators then drop. */
export const withParsableNumbers = (line: string): string =>
  line.replace(STRING_OR_NON_FINITE, (whole, word) => (word ? '1e999' : whole));

const isLongInteger = (literal: string): boolean => /^-?\d+$/.test(literal) && !Number.isSafeInteger(Number(literal));

/** Puts quotes around each integer that a double cannot hold. */
export const withLongIntegersQuoted = (line: string): string =>
  line.replace(STRING_OR_NUMBER, (whole, number) => (number && isLongInteger(number) ? `"${number}"` : whole));
