// Grouping identifies a place in a function by its code, because its line number changes with unrelated edits.

/**
 * At most this many characters before a property are scanned to find its object, such as `order.item` in
 * `order.item.id`.
 */
const MAX_RECEIVER_CHARACTERS = 400;
const COMMENT_OR_STRING = /\/\/.*|\/\*[\s\S]*?(?:\*\/|$)|"(?:[^"\\\n]|\\.)*"|'(?:[^'\\\n]|\\.)*'/.source;

/** Removes the white space and punctuation that a code formatter may change. */
export const compact = (code = ''): string => code.replace(/[\s'"`,;]/g, '');

/** Returns the expression that ends with the dot at `dot`, such as `find(id).item.` in `1 + find(id).item.price`. */
function receiverAt(code: string, dot: number): string {
  const before = code.slice(Math.max(0, dot - MAX_RECEIVER_CHARACTERS), dot + 1).replace(/(?<!\s)\s+(?=\??\.)/g, '');
  let [start, depth] = [before.length, 0];
  for (; start > 0; start--) {
    const character = before.charAt(start - 1);
    if (')]'.includes(character)) depth++;
    else if (depth && '(['.includes(character)) depth--;
    else if (!depth && !/[\p{ID_Continue}$#.?!]/u.test(character)) break;
  }
  return compact(before.slice(start)).replace(/[?!]|\.{3}/g, '');
}

/**
 * Returns the object on which a function's code uses a property at `offset`, or next after it, since Firefox reports
 * the start of the statement. Returns `undefined` if the code uses the property on one object only.
 */
export function receiverOf(code: string, property: string, offset: number, holder?: string): string | undefined {
  const access = new RegExp(`${COMMENT_OR_STRING}|(\\.${property.replaceAll('$', '\\$')}(?![\\w$])\\s*)`, 'g');
  const uses = [...code.matchAll(access)].filter((match) => match[1]);
  const ahead = uses.filter(({ index, 0: text }) => index + text.length >= offset);
  const onHolder = holder && ahead.find(({ index }) => receiverAt(code, index).endsWith(`.${holder}.`));
  const failed = onHolder || (ahead[0] ?? uses.at(-1));
  const receiver = failed && receiverAt(code, failed.index);
  return uses.some(({ index }) => receiverAt(code, index) !== receiver) ? receiver : undefined;
}
