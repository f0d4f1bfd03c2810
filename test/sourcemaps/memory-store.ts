// Paging and lookup with the bytes held in memory, for tests that try many maps.
import { headerKey, packKey } from '../../src/sourcemaps/lookup/format.ts';
import { NO_SEGMENT, Origins } from '../../src/sourcemaps/lookup/origins.ts';
import { MapReader } from '../../src/sourcemaps/upload/paging/map-reader.ts';
import { mapText } from '../../src/sourcemaps/upload/paging/map-text.ts';
import { deflatePage, PackWriter } from '../../src/sourcemaps/upload/paging/pack-writer.ts';
import { inChunks } from './fixtures.ts';

/** Takes a map, its text or its bytes. Returns a lookup by line and column, both counted from 1, with what was read. */
export async function pagedMap(map, chunkSize = 65_536) {
  const bytes = Buffer.from(typeof map === 'string' || map instanceof Uint8Array ? map : JSON.stringify(map));
  const content = crypto.randomUUID();
  const objects = new Map();
  const packs = new PackWriter(async (pack, data) => objects.set(packKey(content, pack), data.slice()));
  const { header, ...facts } = await new MapReader(mapText(inChunks(bytes, chunkSize)), packs).read();
  await packs.flush();
  objects.set(headerKey(content), deflatePage(JSON.stringify(header)));
  const get = async (key, { range } = {}) => ({
    arrayBuffer: async () => objects.get(key).subarray(range?.offset, range && range.offset + range.length),
  });
  const find = async (line, column, property, isAwaiting) => {
    const origin = await new Origins({ get }).find(content, { line, column, property, isAwaiting });
    return origin === NO_SEGMENT ? undefined : origin;
  };
  return Object.assign(find, facts);
}
