import { flatSettings } from '../content.ts';
import { ALL_STREAMS, generationOf, PRODUCT } from '../families.ts';
import { fields, flag, listOf, object, recordOf, text } from '../shapes.ts';
import type { Index, Observation } from './observation.ts';
import type { Reader } from './reader.ts';
import { MAPPINGS, STREAM_LIFECYCLE } from './templates.ts';

const ALIASES = recordOf(fields({ is_write_index: flag }));
const INDICES = recordOf(fields({ data_stream: text, aliases: ALIASES, settings: object, mappings: MAPPINGS }));
const STREAM = fields({
  name: text,
  indices: listOf(fields({ index_name: text })),
  rollover_on_write: flag,
  lifecycle: STREAM_LIFECYCLE,
});
const STREAMS = fields({ data_streams: listOf(STREAM) });

const INDEX_PARTS = '*.data_stream,*.aliases,*.settings.index,*.mappings._meta';
const STREAM_PARTS = ['name', 'indices.index_name', 'rollover_on_write', 'lifecycle']
  .map((part) => `data_streams.${part}`)
  .join(',');

export async function readIndices(read: Reader): Promise<Index[]> {
  const query = { expand_wildcards: 'all', filter_path: INDEX_PARTS };
  const found = await read.getIfAllowed(`/${ALL_STREAMS},${PRODUCT}-*`, INDICES, query);
  return Object.entries(found ?? {}).map(([name, body]) => ({
    name,
    dataStream: body.data_stream,
    aliases: body.aliases ?? {},
    settings: flatSettings(body.settings),
    meta: body.mappings?._meta ?? {},
  }));
}

export async function readDataStreams(read: Reader): Promise<Observation['dataStreams']> {
  const query = { expand_wildcards: 'all', filter_path: STREAM_PARTS };
  const found = await read.getIfAllowed(`/_data_stream/${ALL_STREAMS}`, STREAMS, query);
  return new Map(found?.data_streams?.map((stream) => [stream.name ?? '', stream]));
}

/**
 * Sorts indices so that each stream's newest comes last. The cluster's own list decides where there is one, because an
 * index that was restored or migrated into a data stream can have a higher number than the write index.
 */
export function inRolloverOrder(indices: Index[], dataStreams: Observation['dataStreams']): Index[] {
  const listed = [...dataStreams.values()].flatMap((stream) => stream.indices ?? []);
  const positions = new Map(listed.map(({ index_name }, position) => [index_name, position]));
  const positionOf = ({ name }: Index): number => positions.get(name) ?? -1;
  return indices.toSorted(
    (first, second) => positionOf(first) - positionOf(second) || generationOf(first.name) - generationOf(second.name),
  );
}

/** Reads the aliases of data streams, which do not show on their backing indices. */
export async function readStreamAliases(read: Reader): Promise<Observation['streamAliases']> {
  const shape = recordOf(fields({ aliases: ALIASES }));
  const found = await read.getIfAllowed(`/${ALL_STREAMS}/_alias`, shape, { expand_wildcards: 'all' });
  return found && new Map(Object.entries(found).map(([name, { aliases = {} }]) => [name, Object.keys(aliases)]));
}
