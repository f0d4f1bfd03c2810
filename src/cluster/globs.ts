// This file matches index patterns, in which `*` is the only wildcard.

/** Returns true if some name matches both patterns. A plain name counts as a pattern too. */
export function overlap(first: string, second: string): boolean {
  // `reached[j]` is true if the part of `first` read so far can match the first j characters of `second`.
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
