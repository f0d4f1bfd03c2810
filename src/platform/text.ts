// Joining, shortening, matching and decoding text.

/** For a value in a document. One string made with `+` takes V8's JSON.stringify off its fast path, and this does not. */
export const joined = (...parts: string[]): string => parts.join('');

/** The same for a string that is already made, and is worth a copy because it will be used often. */
export const flatString = (text: string): string => joined(text.slice(0, 1), text.slice(1));

export function cutToCharacters(text: string, most: number): string {
  if (text.length <= most) return text;
  let end = 0;
  for (let taken = 0; taken < most && end < text.length; taken++) end += (text.codePointAt(end) ?? 0) > 0xffff ? 2 : 1;
  return text.slice(0, end);
}

/** The longest start of the text that takes at most this many bytes inside a JSON string. */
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

/** `*` matches any run of characters. Written without a regular expression, so no pattern can backtrack. */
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

/** Unlike `decodeURIComponent`, leaves a stray `%` alone and never throws. */
export const percentDecoded = (text: string): string =>
  text.replace(/(?:%[\da-f]{2})+/gi, (run) => Buffer.from(run.replaceAll('%', ''), 'hex').toString());

/** For users' text in a note, a log or a terminal, where a control character could forge a line or move the cursor. */
export const oneLine = (text: string): string => text.replace(/[\p{Cc}\u2028\u2029\u202a-\u202e\u2066-\u2069]+/gu, ' ');

/** With five echoed lines, six messages of this size keep an intake reply under 8 KB. */
const MAX_NOTE_BYTES = 400;

/** A message that may quote a user's text, fit for a reply or the ledger. */
export const noteOf = (message: string): string => oneLine(cutToJsonBytes(message, MAX_NOTE_BYTES));

export const plural = (count: number, noun: string): string => `${count} ${noun}${count === 1 ? '' : 's'}`;
