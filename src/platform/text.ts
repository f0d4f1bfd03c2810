/** Joins strings for a document. A single string made with `+` would take V8's JSON.stringify off its fast path. */
export const joined = (...parts: string[]): string => parts.join('');

/** Copies a string, so that V8 stores it flat and can free any larger string that it was sliced from. */
export const flatString = (text: string): string => joined(text.slice(0, 1), text.slice(1));

export function cutToCharacters(text: string, most: number): string {
  if (text.length <= most) return text;
  let end = 0;
  for (let taken = 0; taken < most && end < text.length; taken++) end += (text.codePointAt(end) ?? 0) > 0xffff ? 2 : 1;
  return text.slice(0, end);
}

/** Returns the longest prefix of the text that takes at most `most` bytes inside a JSON string. */
export function cutToJsonBytes(text: string, most: number): string {
  let kept = '';
  let bytes = 0;
  for (const character of text) {
    bytes += Buffer.byteLength(JSON.stringify(character)) - 2;
    if (bytes > most) break;
    kept += character;
  }
  return kept;
}

/** In the glob, `*` matches any characters. The match uses no regular expression, so no pattern can backtrack. */
export function matchesGlob(text: string, glob: string): boolean {
  const [first = '', ...rest] = glob.split('*');
  const last = rest.pop();
  if (last === undefined) return text === first;
  if (!text.startsWith(first)) return false;
  let at = first.length;
  for (const part of rest) {
    const found = text.indexOf(part, at);
    if (found < 0) return false;
    at = found + part.length;
  }
  return text.length - last.length >= at && text.endsWith(last);
}

/** Decodes percent escapes. Unlike `decodeURIComponent`, it leaves a stray `%` alone and never throws. */
export const percentDecoded = (text: string): string =>
  text.replace(/(?:%[\da-f]{2})+/gi, (run) => Buffer.from(run.replaceAll('%', ''), 'hex').toString());

/** Replaces control characters, with which a user's text could forge a log line or move a terminal's cursor. */
export const oneLine = (text: string): string => text.replace(/[\p{Cc}\u2028\u2029\u202a-\u202e\u2066-\u2069]+/gu, ' ');

/** An intake reply quotes up to five lines and has six error messages. At this message size it stays under 8 KB. */
const MAX_NOTE_BYTES = 400;

/** Shortens and cleans a message that may quote a user's text, for use in a reply or beside the event counts. */
export const noteOf = (message: string): string => oneLine(cutToJsonBytes(message, MAX_NOTE_BYTES));

export const plural = (count: number, noun: string): string => `${count} ${noun}${count === 1 ? '' : 's'}`;
