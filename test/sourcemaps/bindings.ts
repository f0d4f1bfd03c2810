// The source map code on real D1 and R2 under production's rules, for tests that run inside workerd.
import { settingsOf } from '../../src/settings/settings.ts';
import { createFrameMapper } from '../../src/sourcemaps/frames/frame-mapper.ts';
import { uploadMap } from '../../src/sourcemaps/upload/upload.ts';
import { invoke, testEnv } from '../support/in-workerd.ts';
import { cartMap, inChunks } from './fixtures.ts';

export const APP = 'https://shop.example/app.js';

/** A map that no other test shares, so that none of it is cached. Its source has the given name. */
export const namedMap = (name) => cartMap({ sources: [name], file: crypto.randomUUID() });

export async function upload(
  service,
  map,
  { version = '1', bundle = '/app.js', bindings = testEnv(), createdAt } = {},
) {
  const chunks = inChunks(Buffer.from(JSON.stringify(map)), 65_536);
  return (await invoke(() => uploadMap(bindings, chunks, () => ({ service, version, bundle, createdAt })))).row;
}

export const frameAt = (column = 11, url = APP, line = 1) => ({
  abs_path: url,
  filename: url.split('/').at(-1),
  function: 'n',
  line: { number: line, column },
  exclude_from_grouping: false,
});

export const errorDraft = (service, stacktrace, version = '1') => ({
  kind: 'error',
  document: { service: { name: service, version }, error: { culprit: 'as sent', exception: [{ stacktrace }] } },
});

export const mapperWith = (settings = {}, bindings = testEnv(), options = {}) =>
  createFrameMapper(bindings, settingsOf(settings), options);

/** Sends the frames as one error of one request, and returns them as they would be stored. */
export async function mapFrames(service, frames, { version, settings, bindings } = {}) {
  await invoke(() => mapperWith(settings, bindings).apply([errorDraft(service, frames, version)]));
  return JSON.parse(JSON.stringify(frames));
}

/** The frame's file if it was mapped, and otherwise the reason. */
export async function outcomeOf(service, url = APP, options = {}) {
  const [frame] = await mapFrames(service, [frameAt(11, url)], options);
  return frame.sourcemap?.error ?? frame.filename;
}

export function countingBindings(options = {}) {
  const used = { queries: 0, rows: 0, reads: 0, bytes: 0 };
  function onCall(name, [, { range } = {}], result) {
    if (name === 'DB.query') {
      used.queries++;
      used.rows += result.meta.rows_read;
    } else if (name === 'BUCKET.get') {
      used.reads++;
      used.bytes += Math.min(range?.length ?? Infinity, result.size - (range?.offset ?? 0));
    }
  }
  return { used, bindings: testEnv({ onCall, ...options }) };
}
