// This module suggests the setting that a misspelt name was meant to be.

/** Other tools use these names for our settings. They differ too much from ours to be found as typos. */
const OTHER_NAMES: [RegExp, string][] = [
  [
    /^(ELASTIC(SEARCH)?_|ES_)?CLOUD_ID$|^(ELASTIC(SEARCH)?|OPENSEARCH|ES)_(URL|URI|HOSTS?|ENDPOINT)$/,
    'ELASTICSEARCH_URL',
  ],
  [/^(ELASTIC|ES)_API_KEY$/, 'ELASTICSEARCH_API_KEY'],
  [/^(ELASTIC(SEARCH)?|OPENSEARCH|ES)_USER(NAME)?$/, 'ELASTICSEARCH_USERNAME'],
  [/^(ELASTIC(SEARCH)?|OPENSEARCH|ES)_PASS(WORD)?$/, 'ELASTICSEARCH_PASSWORD'],
  [/^(ELASTIC_)?APM_SECRET_TOKEN$/, 'SECRET_TOKEN'],
];

/** Counts the insertions, deletions, substitutions and swaps of adjacent letters that turn `a` into `b`. */
function editDistance(a: string, b: string): number {
  let beforeLast: number[] = [];
  let last = Array.from({ length: b.length + 1 }, (_, column) => column);
  for (let i = 0; i < a.length; i++) {
    const row = [i + 1];
    for (let j = 0; j < b.length; j++) {
      const changed = Number(last[j]) + Number(a[i] !== b[j]);
      const swapped = i && j && a[i] === b[j - 1] && a[i - 1] === b[j] ? Number(beforeLast[j - 1]) + 1 : changed;
      row.push(Math.min(Number(last[j + 1]) + 1, Number(row[j]) + 1, changed, swapped));
    }
    [beforeLast, last] = [last, row];
  }
  return Number(last.at(-1));
}

const lettersOf = (name: string): string => name.toUpperCase().replace(/[^A-Z\d]/g, '');

/** Returns the known name that differs from `name` only in letter case, separators and at most two typos. */
export function nearestName(name: string, known: string[]): string | undefined {
  const typed = lettersOf(name);
  const mostTypos = Math.min(2, Math.floor(typed.length / 5));
  const candidates = known.map((candidate) => ({ candidate, typos: editDistance(typed, lettersOf(candidate)) }));
  return candidates.filter(({ typos }) => typos <= mostTypos).sort((a, b) => a.typos - b.typos)[0]?.candidate;
}

/**
 * Returns the setting that `name` probably means: a near spelling, another tool's name, or the only one with its words.
 */
export function likelyName(name: string, known: string[]): string | undefined {
  const upper = name.toUpperCase();
  const wider = known
    .filter((candidate) => !candidate.endsWith('_PREVIOUS'))
    .filter((candidate) => upper.split('_').every((word) => candidate.split('_').includes(word)));
  const onlyWider = wider.length === 1 ? wider[0] : undefined;
  return nearestName(name, known) ?? OTHER_NAMES.find(([shape]) => shape.test(upper))?.[1] ?? onlyWider;
}
