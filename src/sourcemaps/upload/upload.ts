// This module stores an uploaded source map from a stream. The previous map stays in use until the new one is complete.

import { createHash } from 'node:crypto';
import { withDeadline } from '../../platform/deadline.ts';
import { sha256Of } from '../../platform/digest.ts';
import type { Env } from '../../platform/env.ts';
import { Reservation } from '../../platform/memory-budget.ts';
import { MIB, SECOND } from '../../platform/units.ts';
import { type Header, headerKey, packKey } from '../lookup/format.ts';
import { contentWithDigest, leaseContent, type SavedMap, saveMap } from '../matching/registry.ts';
import { artifactBody, MAX_ECHOED_MAP_BYTES, type MapTarget } from './artifact.ts';
import { MapTooLarge } from './paging/map-fault.ts';
import { MapReader } from './paging/map-reader.ts';
import { mapText } from './paging/map-text.ts';
import { deflatePage, PackWriter } from './paging/pack-writer.ts';
import { reserveForUpload } from './upload-memory.ts';

/**
 * This limits a map's size after decompression. Cloudflare refuses a body over 100 MB on most plans, so the largest
 * maps must be gzipped.
 */
export const MAX_MAP_BYTES = 128 * MIB;
/** An upload stops writing well before its lease on the R2 folder ends, because the cron then deletes the folder. */
const UPLOAD_DEADLINE_MS = 1800 * SECOND;
const PUT_DEADLINE_MS = 30 * SECOND;
/** A failed write is retried after this delay, because R2 allows one write a second to a key. */
const PUT_RETRY_WAIT_MS = 1100;

const TOO_SLOW = 'the upload took too long';

/**
 * This callback names the upload's release and bundle, or throws to refuse it. It runs after the map is read, because a
 * form's fields may follow the map.
 */
export type ChooseTarget = (debugId: string | undefined) => MapTarget & { createdAt?: number };

export interface UploadedMap extends SavedMap {
  /** This is the map's text, if it is small enough for Kibana's API to return. */
  original?: string;
  warnings: string[];
}

/**
 * This class writes one source map to a new folder in R2. The folder's name is random, because the map's digest is
 * known only when the upload ends.
 */
class Folder {
  readonly content = crypto.randomUUID().replaceAll('-', '');
  readonly packs = new PackWriter((pack, bytes) => this.#put(packKey(this.content, pack), bytes));
  readonly #env: Env;
  #leasedAt?: number;

  constructor(env: Env) {
    this.#env = env;
  }

  /** Writes the source map's header object. It is written last, so an R2 folder that has one is complete. */
  async close(header: Header): Promise<string> {
    await this.packs.flush();
    await this.#put(headerKey(this.content), deflatePage(JSON.stringify(header)));
    return this.content;
  }

  async #put(key: string, bytes: Uint8Array): Promise<void> {
    if (this.#leasedAt === undefined) {
      this.#leasedAt = Date.now();
      await leaseContent(this.#env.DB, this.content);
    }
    if (Date.now() - this.#leasedAt > UPLOAD_DEADLINE_MS) throw new Error(TOO_SLOW);
    const put = (): Promise<unknown> =>
      withDeadline(this.#env.BUCKET.put(key, bytes), PUT_DEADLINE_MS, 'a write to R2');
    // Cloudflare advises retrying a write that fails with one of R2's internal errors.
    await put().catch(async () => {
      await new Promise((resolve) => setTimeout(resolve, PUT_RETRY_WAIT_MS));
      await put();
    });
  }
}

async function storedCopy(env: Env, sha256: string): Promise<string | undefined> {
  const content = await contentWithDigest(env.DB, sha256);
  // An identical source map is reused only if its header is still in R2, so that uploading again restores deleted data.
  return content && (await env.BUCKET.head(headerKey(content))) ? content : undefined;
}

async function storeMap(
  env: Env,
  chunks: AsyncIterable<Uint8Array>,
  chooseTarget: ChooseTarget,
  memory: Reservation,
): Promise<UploadedMap> {
  const folder = new Folder(env);
  const hash = createHash('sha256');
  let size = 0;
  let original: string | undefined = '';

  async function* measured(): AsyncGenerator<Uint8Array> {
    for await (const chunk of chunks) {
      size += chunk.length;
      if (size > MAX_MAP_BYTES) throw new MapTooLarge(`it has more than ${MAX_MAP_BYTES} bytes`);
      hash.update(chunk);
      yield chunk;
    }
  }
  async function* paced(): AsyncGenerator<string> {
    for await (const piece of mapText(measured())) {
      original = size > MAX_ECHOED_MAP_BYTES ? undefined : original + piece;
      await reserveForUpload(memory, reader.heldBytes);
      await folder.packs.drain();
      yield piece;
    }
  }

  const text = paced();
  const reader = new MapReader(text, folder.packs);
  const { header, debugId, hasMappings, warnings } = await reader.read().finally(() => text.return(undefined));
  const target = chooseTarget(debugId);
  const sha256 = hash.digest('hex');
  let content = await storedCopy(env, sha256);
  content ??= await folder.close({ ...header, original: original ? folder.packs.add(original) : undefined });
  const id = sha256Of(artifactBody({ ...target, sha256 }, original));
  const saved = await saveMap(env.DB, { ...target, id, size, sha256, content, debug_id: debugId ?? null, hasMappings });
  if (!saved) throw new Error(TOO_SLOW);
  return { ...saved, original, warnings };
}

/** Throws a `MapFault` for a map that cannot be used, and `TooManyUploads` when the isolate stays too busy. */
export async function uploadMap(
  env: Env,
  chunks: AsyncIterable<Uint8Array>,
  chooseTarget: ChooseTarget,
): Promise<UploadedMap> {
  const memory = new Reservation();
  try {
    await reserveForUpload(memory, 0);
    return await storeMap(env, chunks, chooseTarget, memory);
  } finally {
    memory.release();
  }
}
