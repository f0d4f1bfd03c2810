import type { Settings } from '../../settings.ts';
import { HOUR } from '../../units.ts';
import type { Probed } from '../carried.ts';
import type { ClusterClient } from '../client.ts';
import { ALL_STREAMS, familyOf } from '../families.ts';
import { hasDataStreamApi, probeTemplateFeatures } from './features.ts';
import { identify } from './identity.ts';
import { readDataStreamLifecycle, readIlm } from './ilm.ts';
import { readDataStreams, readIndices } from './indices.ts';
import { readIsm } from './ism.ts';
import type { Identity, Index, Lifecycle, Observation, Templates } from './observation.ts';
import { lackingPrivileges } from './privileges.ts';
import { Reader } from './reader.ts';
import { readTemplates } from './templates.ts';

/** What a cluster can do changes only with a restart, and a new version is noticed at once. */
const FEATURES_FRESH_MS = HOUR;

const STREAM_API = 'data_stream_api';

/** For credentials that may not simulate: what our installed templates were made for, or else the common minimum. */
function featuresInUse({ composable, legacy }: Templates): string[] {
  const contents = [...[...composable.values()].map(({ template }) => template), ...legacy.values()];
  const recorded = contents.map((content) => content?.mappings?._meta?.features).find((list) => list !== undefined);
  const hasStreams = [...composable.values()].some(({ data_stream }) => data_stream);
  return recorded?.split(',').filter(Boolean) ?? (hasStreams ? ['data_streams'] : []);
}

async function probe(read: Reader, identity: Identity, templates: Templates, known?: Probed): Promise<Probed> {
  const of = `${identity.flavour} ${identity.version}`;
  if (known?.of === of && Date.now() - known.at < FEATURES_FRESH_MS) return known;
  const [probed, hasApi] = await Promise.all([probeTemplateFeatures(read, identity), hasDataStreamApi(read, identity)]);
  const features = [...(probed ?? featuresInUse(templates)), ...(hasApi ? [STREAM_API] : [])];
  // A guess is not kept, so that a privilege takes effect as soon as it is granted.
  return { of, at: probed ? Date.now() : 0, features };
}

function readLifecycle(read: Reader, { flavour }: Identity, indices: Index[], namespace: string): Promise<Lifecycle> {
  if (flavour === 'opensearch') return readIsm(read, indices.length > 0);
  // Wildcards do not reach hidden streams, and naming every stream could outgrow a request line.
  const names = new Set(indices.flatMap(({ dataStream, aliases }) => dataStream ?? Object.keys(aliases)));
  const hidden = [...names].filter((name) => familyOf(name)?.hidden && name.endsWith(`-${namespace}`));
  const target = indices.length ? [ALL_STREAMS, ...hidden].join(',') : '';
  return flavour === 'serverless' ? readDataStreamLifecycle(read, target) : readIlm(read, target);
}

/** Changes nothing. Throws an `ObservationError` when the cluster cannot be seen whole. */
export async function observe(
  client: ClusterClient,
  { cluster, namespace }: Settings,
  known?: Probed,
): Promise<{ seen: Observation; probed: Probed }> {
  const read = new Reader(client);
  const identity = await identify(read);
  const [templates, indices, lacking] = await Promise.all([
    readTemplates(read, identity),
    readIndices(read),
    cluster?.authorization ? lackingPrivileges(read, identity, namespace) : [],
  ]);
  const [probed, lifecycle] = await Promise.all([
    probe(read, identity, templates, known),
    readLifecycle(read, identity, indices, namespace),
  ]);
  const { features } = probed;
  const isListable = features.includes(STREAM_API) && indices.some(({ dataStream }) => dataStream);
  const dataStreams = isListable ? await readDataStreams(read) : new Map();
  const refusals = [...new Set(read.refusals)].sort();
  return { seen: { ...identity, features, lacking, templates, indices, dataStreams, lifecycle, refusals }, probed };
}
