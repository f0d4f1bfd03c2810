// This file learns what a cluster can do by asking it to simulate index templates, which stores nothing.
import type { Json } from '../content.ts';
import { CLASSES, type Declaration } from '../declaration/types.ts';
import { mappingsOf, OPTIONAL_TYPES } from '../desired/mappings.ts';
import { ALL_STREAMS, FAMILIES, PRODUCT } from '../families.ts';
import type { Identity, Observation } from './observation.ts';
import { ObservationError, type Reader } from './reader.ts';

/** Support for the `_data_stream` API is detected by calling it. Other features are found by simulating a template. */
export const DATA_STREAM_API = 'data_stream_api';

const TEMPLATE_FEATURES = [...Object.keys(OPTIONAL_TYPES), 'data_streams', 'ignore_dynamic_beyond_limit'];

/**
 * The simulated template has an unusual priority, because a cluster refuses two overlapping templates of one priority.
 */
const SIMULATED = { index_patterns: [`${PRODUCT}-probe`], priority: 987_654_321 };

/**
 * An OpenSearch cluster that balances shard copies over its zones refuses a template with the default replicas, but
 * accepts `auto_expand_replicas: 0-all`.
 */
const anyReplicas = ({ flavour }: Identity): Json =>
  flavour === 'opensearch' ? { 'index.auto_expand_replicas': '0-all' } : {};

/** Returns the number that a shard's copies must be a multiple of, which the cluster names when it refuses one copy. */
export async function probeZones(read: Reader, { flavour }: Identity): Promise<number> {
  if (flavour !== 'opensearch') return 1;
  const body = { ...SIMULATED, template: { settings: { 'index.number_of_replicas': 0 } } };
  const { problem } = await read.ask('POST', '/_index_template/_simulate', { body });
  return Number(/awareness attributes \[(\d+)]/.exec(problem)?.[1]) || 1;
}

function templateWith(identity: Identity, features: string[]): Json {
  const types = Object.entries(OPTIONAL_TYPES).filter(([type]) => features.includes(type));
  const settings = { 'index.mapping.total_fields.ignore_dynamic_beyond_limit': true };
  return {
    ...SIMULATED,
    ...(features.includes('data_streams') && { data_stream: {} }),
    template: {
      settings: { ...anyReplicas(identity), ...(features.includes('ignore_dynamic_beyond_limit') && settings) },
      mappings: { properties: Object.fromEntries(types) },
    },
  };
}

/** Returns the template features that the cluster supports, or `undefined` if the credentials may not simulate. */
export async function probeTemplateFeatures(read: Reader, identity: Identity): Promise<string[] | undefined> {
  const simulate = (features: string[]) =>
    read.ask('POST', '/_index_template/_simulate', { body: templateWith(identity, features) });
  // OpenSearch's `wildcard` has no doc values, so it could not be aggregated.
  const candidates = TEMPLATE_FEATURES.filter((feature) => identity.flavour !== 'opensearch' || feature !== 'wildcard');
  const all = await simulate(candidates);
  if (all.ok) return candidates;
  if (all.status === 403) return undefined;

  const [bare, ...replies] = await Promise.all([[], ...candidates.map((feature) => [feature])].map(simulate));
  if (!bare?.ok) {
    const problem = `the cluster cannot simulate an index template (${bare?.problem})`;
    throw new ObservationError(`${problem}. It must be Elasticsearch 7.17 or later, or OpenSearch 2 or later`, true);
  }
  return candidates.filter((_, position) => replies[position]?.ok);
}

/** Finds the declared index settings that the cluster refuses, since events would wait for a template that has them. */
export async function probeSettings(
  read: Reader,
  identity: Identity,
  { classes }: Declaration,
  features: string[],
): Promise<Observation['refusedSettings']> {
  const refusals = CLASSES.map(async (className) => {
    const settings = classes[className]?.settings;
    const family = FAMILIES.find((each) => each.className === className);
    if (!settings || !family) return [];
    // The mappings are sent too, because the cluster checks settings such as `sort.field` against them.
    const body = {
      ...SIMULATED,
      template: { settings: { ...anyReplicas(identity), ...settings }, mappings: mappingsOf(family.type, features) },
    };
    const reply = await read.ask('POST', '/_index_template/_simulate', { body });
    return reply.status === 400 ? [[className, reply.problem.slice(0, 1000)]] : [];
  });
  return Object.fromEntries((await Promise.all(refusals)).flat());
}

/**
 * Returns true if the cluster has the `_data_stream` API. A cluster without it accepts a lazy rollover and ignores it.
 */
export async function hasDataStreamApi(read: Reader, { flavour }: Identity): Promise<boolean> {
  if (flavour === 'opensearch') return false;
  const reply = await read.ask('GET', `/_data_stream/${ALL_STREAMS}`, { query: { filter_path: 'data_streams.name' } });
  return reply.ok || reply.status === 403;
}
