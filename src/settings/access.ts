// These settings decide who may call the Worker. A wrong value never admits a caller whom the intended one would
// refuse.
import type { SettingsReader } from './reader.ts';

export interface Access {
  secretTokens: string[];
  adminTokens: string[];
  readOnlyTokens: string[];
  apiKeyAuth: boolean;
  allowUnauthenticated: boolean;
  /** This is true if `apm-edge dev --host` has made the local server reachable from other computers. */
  isOnNetwork: boolean;
}

/** Each token has a second setting that ends in `_PREVIOUS`, so that it can be rotated without downtime. */
const namesOf = (token: string): string[] => [token, `${token}_PREVIOUS`];

export const TOKEN_NAMES = ['SECRET_TOKEN', 'ADMIN_TOKEN', 'READ_ONLY_TOKEN'].flatMap(namesOf);

/**
 * Returns true if a caller on this computer needs no token for the admin routes, which requires that no token is set.
 */
export const isAdminOpen = ({ allowUnauthenticated, secretTokens, adminTokens, readOnlyTokens }: Access): boolean =>
  allowUnauthenticated && !secretTokens.length && !adminTokens.length && !readOnlyTokens.length;

const readTokens = (read: SettingsReader, token: string): string[] =>
  namesOf(token).flatMap((name) => read.text(name, 'it lets nobody in') ?? []);

export function readAccess(read: SettingsReader, clusterUrl: string | undefined): Access {
  const secretTokens = readTokens(read, 'SECRET_TOKEN');
  const adminTokens = readTokens(read, 'ADMIN_TOKEN');
  const readOnlyTokens = readTokens(read, 'READ_ONLY_TOKEN');
  if (readOnlyTokens.some((token) => adminTokens.includes(token))) {
    const problem = 'READ_ONLY_TOKEN is the same as ADMIN_TOKEN. Give each a value of its own.';
    read.fault('READ_ONLY_TOKEN', problem, 'that token can only read');
  }
  if (readOnlyTokens.some((token) => secretTokens.includes(token))) {
    const problem = 'READ_ONLY_TOKEN is the same as SECRET_TOKEN. Give each a value of its own.';
    read.fault('READ_ONLY_TOKEN', problem, 'that token only sends events and source maps');
  }
  const apiKeyAuth = read.flag('API_KEY_AUTH');
  if (apiKeyAuth && !clusterUrl && !read.isWrong('ELASTICSEARCH_URL')) {
    const problem = 'API_KEY_AUTH needs a cluster to check the keys. Set ELASTICSEARCH_URL, or turn it off.';
    read.fault('ELASTICSEARCH_URL', problem, 'only keys that were good within the last day are let in');
  }
  return {
    secretTokens,
    adminTokens: adminTokens.filter((token) => !readOnlyTokens.includes(token)),
    readOnlyTokens: readOnlyTokens.filter((token) => !secretTokens.includes(token)),
    apiKeyAuth,
    isOnNetwork: read.flag('LOCAL_RUN_ON_NETWORK', { unset: false, wrong: true }),
    allowUnauthenticated: read.flag('ALLOW_UNAUTHENTICATED') && !read.isWrong('API_KEY_AUTH', ...TOKEN_NAMES),
  };
}
