// `first-release.ndjson` is a recording of the release that had no owners: for our own templates and for Elastic's,
// the declaration, what it wrote to the scripted cluster, and the state that it stored.
import { readFileSync } from 'node:fs';
import { expect } from 'vitest';

const RECORDINGS = readFileSync(new URL('first-release.ndjson', import.meta.url), 'utf8')
  .trim()
  .split('\n')
  .map((line) => JSON.parse(line));

/** Writes that set-up to the cluster, and gives the recording. */
export async function releasedSetUp(cluster, templates) {
  const recording = RECORDINGS.find((each) => each.templates === templates);
  for (const [path, body] of recording.puts) {
    expect((await fetch(cluster.url + path, { method: 'PUT', body: JSON.stringify(body) })).status).toBe(200);
  }
  return recording;
}
