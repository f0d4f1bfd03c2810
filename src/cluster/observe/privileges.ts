import { FAMILIES, streamName } from '../families.ts';
import { fields, flag, recordOf } from '../shapes.ts';
import type { Identity, Lack, Observation } from './observation.ts';
import type { Reader } from './reader.ts';

const GRANTED = fields({ cluster: recordOf(flag), index: recordOf(recordOf(flag)) });
const INDEX_PRIVILEGES = ['create_doc', 'auto_configure', 'view_index_metadata', 'manage'];

/**
 * ILM shrinks an index, or mounts its snapshot, as a copy whose name has one of these prefixes. A shrink also needs
 * `manage` on the backing index's own name, because the copy may not have more privileges than its source.
 */
const COPY_PREFIXES = { shrink: ['shrink-', '.ds-'], mount: ['restored-', 'partial-', 'fm-clone-'] };

export const NOTHING_LACKING: Observation['lacking'] = { forStreams: [], toShrink: [], toMount: [] };

/** Returns the privileges that the credentials lack. The lists are empty if the cluster cannot be asked about them. */
export async function lackingPrivileges(
  read: Reader,
  { flavour }: Identity,
  namespace: string,
): Promise<Observation['lacking']> {
  if (flavour === 'opensearch') return NOTHING_LACKING;
  const forSetUp = ['manage_index_templates', ...(flavour === 'serverless' ? [] : ['read_ilm', 'manage_ilm'])];
  const streams = FAMILIES.map((family) => streamName(family, namespace));
  const copies = (prefixes: string[]): string[] => prefixes.map((prefix) => `${prefix}*traces-apm-${namespace}-*`);
  const body = {
    cluster: [...forSetUp, 'manage'],
    index: [
      { names: streams, privileges: INDEX_PRIVILEGES },
      { names: copies(Object.values(COPY_PREFIXES).flat()), privileges: ['manage'] },
    ],
  };
  // Elasticsearch 7.17 answers this call with status 500 if security is turned off.
  const reply = await read.ask('POST', '/_security/user/_has_privileges', { body }, [403, 500]);
  const { cluster = {}, index = {} } = (reply.ok && GRANTED(reply.body)) || {};

  const onCluster = (privilege: string): Lack[] => (cluster[privilege] === false ? [{ privilege }] : []);
  const onIndices = (privilege: string, names: string[]): Lack[] => {
    const indices = names.filter((name) => index[name]?.[privilege] === false).sort();
    return indices.length ? [{ privilege, indices }] : [];
  };
  return {
    forStreams: [...forSetUp.flatMap(onCluster), ...INDEX_PRIVILEGES.flatMap((each) => onIndices(each, streams))],
    toShrink: onIndices('manage', copies(COPY_PREFIXES.shrink)),
    toMount: [...onCluster('manage'), ...onIndices('manage', copies(COPY_PREFIXES.mount))],
  };
}
