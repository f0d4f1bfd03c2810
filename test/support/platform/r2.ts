import { currentInvocation, violation } from './invocation.ts';

const MAX_KEY_BYTES = 1024;
const MAX_METADATA_BYTES = 8192;
const MAX_KEYS_PER_CALL = 1000;
const WRITE_INTERVAL_MS = 1000;

/** The last second's writes by key, oldest first. All wrappers share it, as they share the bucket. */
const recentWrites = new Map();

export const forgetWrites = () => recentWrites.clear();

function checkWriteRate(key) {
  const now = Date.now();
  for (const [written, { at }] of recentWrites) if (now - at >= WRITE_INTERVAL_MS) recentWrites.delete(written);
  const [earlier, invocation] = [recentWrites.get(key), currentInvocation()];
  if (!earlier) return void recentWrites.set(key, { at: now, invocation });
  const message = `put ${key}: Reduce your concurrent request rate for the same object. (10058)`;
  // Two invocations cannot know of each other, so for them it is an error to cope with and no broken rule.
  throw invocation && earlier.invocation === invocation ? violation(message) : new Error(message);
}

function checkObject(key, { customMetadata = {} } = {}) {
  if (Buffer.byteLength(key) > MAX_KEY_BYTES) throw violation('an R2 key is longer than 1024 bytes (10020)');
  if (Buffer.byteLength(Object.entries(customMetadata).flat().join('')) > MAX_METADATA_BYTES)
    throw violation(`the metadata of ${key} is larger than 8192 bytes (10012)`);
}

export function wrapBucket(real, call, draw) {
  const passOn = (method, ...values) => call(method, values, () => real[method](...values));
  return {
    head: (...values) => passOn('head', ...values),
    get: (...values) => passOn('get', ...values),
    async put(key, value, options) {
      checkObject(key, options);
      checkWriteRate(key);
      return passOn('put', key, value, options);
    },
    async delete(keys) {
      if ([keys].flat().length > MAX_KEYS_PER_CALL) throw violation('one delete names more than 1000 keys');
      return passOn('delete', keys);
    },
    /** Every other page, by the seed, ends after one to three objects. */
    async list({ limit = MAX_KEYS_PER_CALL, ...options } = {}) {
      if (limit < 1 || limit > MAX_KEYS_PER_CALL) throw violation(`a list asks for ${limit} keys (10022)`);
      const cut = 1 + Math.floor(draw('page') * 6);
      return passOn('list', { ...options, limit: cut <= 3 ? Math.min(cut, limit) : limit });
    },
  };
}
