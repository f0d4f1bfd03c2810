// Finds the setting that a name was meant to be.

/** Names that other tools use for the same thing, and that no count of typos would lead back from. */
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

/** Insertions, deletions, changes and swaps of neighbours that turn one text into the other. */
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

/** The known name that differs by letter case, separators and a typo or two. */
export function nearestName(name: string, known: string[]): string | undefined {
  const typed = lettersOf(name);
  const mostTypos = Math.min(2, Math.floor(typed.length / 5));
  const candidates = known.map((candidate) => ({ candidate, typos: editDistance(typed, lettersOf(candidate)) }));
  return candidates.filter(({ typos }) => typos <= mostTypos).sort((a, b) => a.typos - b.typos)[0]?.candidate;
}

/** Also the known name that another tool would spell this way, or the only one that has all of its words. */
export function likelyName(name: string, known: string[]): string | undefined {
  const upper = name.toUpperCase();
  const wider = known
    .filter((candidate) => !candidate.endsWith('_PREVIOUS'))
    .filter((candidate) => upper.split('_').every((word) => candidate.split('_').includes(word)));
  const onlyWider = wider.length === 1 ? wider[0] : undefined;
  return nearestName(name, known) ?? OTHER_NAMES.find(([shape]) => shape.test(upper))?.[1] ?? onlyWider;
}
