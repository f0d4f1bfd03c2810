import { FAMILIES, streamName } from '../families.ts';
import type { Identity, Observation } from './observation.ts';
import type { Reader } from './reader.ts';

interface Granted {
  cluster?: Record<string, boolean>;
  index?: Record<string, Record<string, boolean>>;
}

const INDEX_PRIVILEGES = ['create_doc', 'auto_configure', 'view_index_metadata', 'manage'];

/** Empty where the cluster cannot be asked. A refusal then names the privilege in the cluster's own words. */
export async function lackingPrivileges(
  read: Reader,
  { flavour }: Identity,
  namespace: string,
): Promise<Observation['lacking']> {
  if (flavour === 'opensearch') return [];
  const body = {
    cluster: ['manage_index_templates', ...(flavour === 'serverless' ? [] : ['read_ilm', 'manage_ilm'])],
    index: [{ names: FAMILIES.map((family) => streamName(family, namespace)), privileges: INDEX_PRIVILEGES }],
  };
  // With security turned off, 7.17 answers 500.
  const reply = await read.ask('POST', '/_security/user/_has_privileges', { body }, [403, 500]);
  const { cluster = {}, index = {} } = reply.ok ? (reply.body as Granted) : {};
  const onIndices = INDEX_PRIVILEGES.map((privilege) => ({
    privilege,
    indices: Object.keys(index)
      .filter((name) => index[name]?.[privilege] === false)
      .sort(),
  }));
  return [
    ...body.cluster.filter((privilege) => cluster[privilege] === false).map((privilege) => ({ privilege })),
    ...onIndices.filter(({ indices }) => indices.length),
  ];
}
