// This file matches index patterns, in which `*` is the only wildcard.

/** Returns true if some name matches both patterns. A plain name counts as a pattern too. */
export function overlap(first: string, second: string): boolean {
  // `reached[j]` is true if the first i characters of the pattern `first` can match the first j of `second`.
  let reached = new Array<boolean>(second.length + 1).fill(false);
  reached[0] = true;
  for (let i = 0; ; i++) {
    const next = new Array<boolean>(second.length + 1).fill(false);
    for (let j = 0; j <= second.length; j++) {
      if (!reached[j]) continue;
      if (first[i] === '*' || second[j] === '*') {
        next[j] = true;
        if (j < second.length) reached[j + 1] = true;
      } else if (j < second.length && first[i] === second[j]) {
        next[j + 1] = true;
      }
    }
    if (i === first.length) return reached[second.length] === true;
    if (!next.includes(true)) return false;
    reached = next;
  }
}

export const matchesAny = (patterns: string[], name: string): boolean =>
  patterns.some((pattern) => overlap(pattern, name));

/** Returns a name that matches both patterns, which must overlap. */
export function commonName(first: string, second: string): string {
  if (!first || !second) return '';
  if (first[0] === '*' && overlap(first.slice(1), second)) return commonName(first.slice(1), second);
  if (second[0] === '*' && overlap(first, second.slice(1))) return commonName(first, second.slice(1));
  const rest = (pattern: string): string => (pattern[0] === '*' ? pattern : pattern.slice(1));
  return (first[0] === '*' ? second : first).charAt(0) + commonName(rest(first), rest(second));
}
