// The source map code on real D1 and R2, for tests that run inside workerd.
import { env } from 'cloudflare:workers';
import { settingsOf } from '../../src/settings.ts';
import { createFrameMapper } from '../../src/sourcemaps/frame-mapper.ts';
import { uploadMap } from '../../src/sourcemaps/upload.ts';
import { cartMap, inChunks } from './fixtures.ts';

export const APP = 'https://shop.example/app.js';

/** A map that no other test shares, so that none of it is cached. Its source has the given name. */
export const namedMap = (name) => cartMap({ sources: [name], file: crypto.randomUUID() });

export async function upload(service, map, { version = '1', bundle = '/app.js', bindings = env, createdAt } = {}) {
  const chunks = inChunks(Buffer.from(JSON.stringify(map)), 65_536);
  return (await uploadMap(bindings, chunks, () => ({ service, version, bundle, createdAt }))).row;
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

export const mapperWith = (settings = {}, bindings = env, options = {}) =>
  createFrameMapper(bindings, settingsOf(settings), options);

/** Sends the frames as one error of one request, and returns them as they would be stored. */
export async function mapFrames(service, frames, { version, settings, bindings } = {}) {
  await mapperWith(settings, bindings).apply([errorDraft(service, frames, version)]);
  return JSON.parse(JSON.stringify(frames));
}

/** The frame's file if it was mapped, and otherwise the reason. */
export async function outcomeOf(service, url = APP, options = {}) {
  const [frame] = await mapFrames(service, [frameAt(11, url)], options);
  return frame.sourcemap?.error ?? frame.filename;
}

/** The real bindings, with some methods replaced. */
export function bindingsWith({ DB = {}, BUCKET = {} }) {
  const overlay = (real, changes) => new Proxy(real, { get: (_, name) => changes[name] ?? real[name].bind(real) });
  return { DB: overlay(env.DB, DB), BUCKET: overlay(env.BUCKET, BUCKET) };
}

export function countingBindings() {
  const used = { queries: 0, rows: 0, reads: 0, bytes: 0 };
  const prepare = (sql) => ({
    bind: (...values) => ({
      async all() {
        const result = await env.DB.prepare(sql)
          .bind(...values)
          .all();
        used.queries++;
        used.rows += result.meta.rows_read;
        return result;
      },
    }),
  });
  const get = async (key, options) => {
    const object = await env.BUCKET.get(key, options);
    used.reads++;
    used.bytes += options?.range.length ?? object.size;
    return object;
  };
  return { used, bindings: bindingsWith({ DB: { prepare }, BUCKET: { get } }) };
}

export const failing = () => {
  throw new Error('it is down');
};
