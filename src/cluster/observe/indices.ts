import { flatSettings, type Json } from '../content.ts';
import { ALL_STREAMS, OWNER } from '../families.ts';
import type { DataStreamState, Index, MappingMeta, Observation } from './observation.ts';
import type { Reader } from './reader.ts';

interface IndexBody {
  data_stream?: string;
  aliases?: Index['aliases'];
  settings?: Json;
  mappings?: { _meta?: MappingMeta };
}

const INDEX_PARTS = '*.data_stream,*.aliases,*.settings.index,*.mappings._meta';
const STREAM_PARTS = 'data_streams.name,data_streams.rollover_on_write,data_streams.lifecycle';

export async function readIndices(read: Reader): Promise<Index[]> {
  const query = { expand_wildcards: 'all', filter_path: INDEX_PARTS };
  const found = await read.getIfAllowed<Record<string, IndexBody>>(`/${ALL_STREAMS},${OWNER}-*`, query);
  return Object.entries(found ?? {}).map(([name, body]) => ({
    name,
    dataStream: body?.data_stream,
    aliases: body?.aliases ?? {},
    settings: flatSettings(body?.settings),
    meta: body?.mappings?._meta ?? {},
  }));
}

export async function readDataStreams(read: Reader): Promise<Observation['dataStreams']> {
  const found = await read.getIfAllowed<{ data_streams: (DataStreamState & { name: string })[] }>(
    `/_data_stream/${ALL_STREAMS}`,
    { expand_wildcards: 'all', filter_path: STREAM_PARTS },
  );
  return new Map(found?.data_streams?.map((stream) => [stream.name, stream]));
}
