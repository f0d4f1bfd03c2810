import { HOUR } from '../../platform/units.ts';
import type { Settings } from '../../settings/settings.ts';
import type { ClusterClient } from '../client.ts';
import { digestOf } from '../content.ts';
import type { Declaration } from '../declaration/types.ts';
import { ALL_STREAMS, familyOf } from '../families.ts';
import type { Memory, Probed } from '../memory.ts';
import { DATA_STREAM_API, hasDataStreamApi, probeSettings, probeTemplateFeatures, probeZones } from './features.ts';
import { checkFieldLimits } from './field-limits.ts';
import { identify } from './identity.ts';
import { readDataStreamLifecycle, readIlm } from './ilm.ts';
import { inRolloverOrder, readDataStreams, readIndices, readStreamAliases } from './indices.ts';
import { readIsm } from './ism.ts';
import type { Identity, Index, Lifecycle, Observation, Templates } from './observation.ts';
import { lackingPrivileges, NOTHING_LACKING } from './privileges.ts';
import { Reader } from './reader.ts';
import { readTemplates } from './templates.ts';

/**
 * The list of features that the cluster supports is cached for this long, since it changes only at a restart. If the
 * cluster's version changes, the features are probed again at once.
 */
const FEATURES_FRESH_MS = HOUR;

/**
 * Guesses which features the cluster supports from the index templates that apm-edge installed, for credentials that
 * may not simulate a template.
 */
function featuresInUse({ composable, legacy }: Templates): string[] {
  const contents = [...[...composable.values()].map(({ template }) => template), ...legacy.values()];
  const recorded = contents.map((content) => content?.mappings?._meta?.features).find((list) => list !== undefined);
  const hasStreams = [...composable.values()].some(({ data_stream }) => data_stream);
  return recorded?.split(',').filter(Boolean) ?? (hasStreams ? ['data_streams'] : []);
}

async function probe(
  read: Reader,
  identity: Identity,
  templates: Templates,
  declaration: Declaration,
  known?: Probed,
): Promise<Probed> {
  const declared = Object.entries(declaration.classes).flatMap(([name, { settings }]) =>
    settings ? [[name, settings]] : [],
  );
  const of = `${identity.flavour} ${identity.version} ${digestOf(declared)}`;
  if (known?.of === of && Date.now() - known.at < FEATURES_FRESH_MS) return known;
  const [probed, hasApi, zones] = await Promise.all([
    probeTemplateFeatures(read, identity),
    hasDataStreamApi(read, identity),
    probeZones(read, identity),
  ]);
  const features = [...(probed ?? featuresInUse(templates)), ...(hasApi ? [DATA_STREAM_API] : [])];
  // If the cluster's features had to be guessed for lack of a privilege, they are not cached, so that granting the
  // privilege takes effect at once.
  const at = probed ? Date.now() : 0;
  return { of, at, features, zones, refusedSettings: await probeSettings(read, identity, declaration, features) };
}

function readLifecycle(read: Reader, { flavour }: Identity, indices: Index[], namespace: string): Promise<Lifecycle> {
  if (flavour === 'opensearch') return readIsm(read, indices.length > 0);
  // Only hidden streams are named one by one. Wildcards miss them, and naming every stream could make the URL too long.
  const names = new Set(indices.flatMap(({ dataStream, aliases }) => dataStream ?? Object.keys(aliases)));
  const hidden = [...names].filter((name) => familyOf(name)?.hidden && name.endsWith(`-${namespace}`));
  const target = indices.length ? [ALL_STREAMS, ...hidden].join(',') : '';
  return flavour === 'serverless' ? readDataStreamLifecycle(read, target) : readIlm(read, target);
}

/** The cluster's features and its indices' field counts take many calls to read, so the reconciler caches them. */
export type Cached = Pick<Memory, 'probed' | 'fieldCheck'>;

/** Reads the cluster without changing it. Throws an `ObservationError` if a needed part cannot be read. */
export async function observe(
  client: ClusterClient,
  { cluster, namespace }: Settings,
  declaration: Declaration,
  known: Cached,
): Promise<{ seen: Observation; cached: Cached }> {
  const read = new Reader(client);
  const identity = await identify(read);
  const [templates, indices, lacking] = await Promise.all([
    readTemplates(read, identity),
    readIndices(read),
    cluster?.authorization ? lackingPrivileges(read, identity, namespace) : NOTHING_LACKING,
  ]);
  const [probed, lifecycle] = await Promise.all([
    probe(read, identity, templates, declaration, known.probed),
    readLifecycle(read, identity, indices, namespace),
  ]);
  const { features, zones = 1, refusedSettings = {} } = probed;
  const hasStreams = identity.flavour !== 'opensearch' && indices.some(({ dataStream }) => dataStream);
  const declaresAliases = Object.values(declaration.classes).some(({ aliases }) => aliases?.length);
  const [dataStreams, streamAliases] = await Promise.all([
    hasStreams && features.includes(DATA_STREAM_API) ? readDataStreams(read) : new Map(),
    hasStreams && declaresAliases ? readStreamAliases(read) : undefined,
  ]);
  const ordered = inRolloverOrder(indices, dataStreams);
  const fieldCheck = await checkFieldLimits(read, ordered, namespace, known.fieldCheck);
  const refusals = [...new Set(read.refusals)].sort();
  const found = { lacking, templates, indices: ordered, dataStreams, streamAliases, lifecycle, refusals };
  return {
    seen: { ...identity, features, zones, refusedSettings, fullIndices: fieldCheck.full, ...found },
    cached: { probed, fieldCheck },
  };
}
