// An error without useful frames is grouped by its message, less the parts that vary between occurrences.

const MAX_GROUPED_CHARACTERS = 1024;

/** These patterns match the variable parts of a message. Each match is replaced by `#`, in this order. */
const VARIABLE_PARTS = [
  // A quoted value is variable, except the property that V8 names. An apostrophe inside a word opens no quote. The
  // closing quote of a long value, or of one with several lines, has been cut off.
  /"(?:[^"\\]|\\.)*(?:"|\\?$)|(?<!\w|\((?:reading|setting) )'[^']*(?:'(?!\w)|$)|`[^`']*[`']/g,
  /\[[^[\]]*\]|\{[^{}]*\}|(?<=\w=)[^\s,;)]+/g,
  /\b(?:Mon|Tue|Wed|Thu|Fri|Sat|Sun|Jan|Feb|Mar|Apr|May|Jun|Jul|Aug|Sep|Oct|Nov|Dec)\b/g,
  // A word with a digit, a slash or an `@` is an id, a number, a path or an address. An HTTP status is kept. Only ASCII
  // counts as part of such a word, because Chinese and Japanese put no spaces around a number.
  /(?<![\w./\\@%+~?&-])(?!(?<=\b(?:status|code|HTTP):? )[1-5]\d\d\b(?!\.\d))[\w.%+~?&-]*[\d/\\@][\w./\\@%+~?&-]*/gi,
  /\b[a-f]{8,}\b/gi,
  // A list of values in an error message is replaced by one placeholder, whatever its length.
  /#(?:[\s,;:=]*#)+/g,
];

/** Returns the first line of a message with its variable parts replaced, as in `order # not found`. */
export function messagePattern(message = ''): string {
  const [line = ''] = message
    .slice(0, MAX_GROUPED_CHARACTERS)
    .trimStart()
    .split(/[\r\n]/, 1);
  return VARIABLE_PARTS.reduce((text, part) => text.replace(part, '#'), line);
}
