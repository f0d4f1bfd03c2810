// These settings say where documents go. While any of them is wrong, events wait and no destination is guessed.
import { unquoted } from './lists.ts';
import type { SettingsReader } from './reader.ts';

interface AwsSigning {
  accessKeyId: string;
  secretAccessKey: string;
  sessionToken?: string;
  region: string;
  service: 'es';
}

export interface ClusterSettings {
  /** The cluster's URL has no trailing slash. */
  url: string;
  /** This is the value of the `Authorization` header that is sent to the cluster. */
  authorization?: string;
  /** If this is set, requests are signed with SigV4 for Amazon OpenSearch Service. */
  aws?: AwsSigning;
}

export interface Destination {
  /** The cluster is absent if documents go to the preview store, and while there is a `clusterFault`. */
  cluster?: ClusterSettings;
  /** If the cluster's settings are wrong, this says how. Events then wait, and never go to the preview store. */
  clusterFault?: string;
  /**
   * The cluster's URL is set even if its other settings are wrong, because checking an agent's API key needs only the
   * address.
   */
  clusterUrl?: string;
  namespace: string;
  clusterLayout: 'auto' | 'data-streams' | 'aliases';
  clusterTemplateApi: 'composable' | 'legacy';
}

/** Documents get this namespace while `DATA_STREAM_NAMESPACE` is wrong. Delivery replaces it with the corrected one. */
export const PENDING_NAMESPACE = 'apm_edge_pending';

const EVENTS_WAIT = 'events are accepted and wait';
const AWS = 'ELASTICSEARCH_AWS_';
const AWS_REGION = /^[a-z]{2,4}(-[a-z]+)+-\d+$/;
const NO_SERVERLESS =
  "Amazon's serverless collections (aoss) cannot be used: they have no GET /, and their time series kind takes no " +
  'document id, without which a retry would store events twice. Use a domain of Amazon OpenSearch Service.';

const base64 = (text: string): string => Buffer.from(text).toString('base64');

/** A Cloud ID is `name:base64(host$elasticsearch$kibana)`, where the host or a cluster's id may end in a port. */
function urlOfCloudId(text: string): string | undefined {
  const decoded = Buffer.from(/(?:^|:)([\w+/-]+={0,2})$/.exec(text)?.[1] ?? '', 'base64').toString();
  const [, host, hostPort, id, idPort] = /^([a-z\d.-]+)(:\d+)?\$([a-z\d-]+)(:\d+)?(?:\$|$)/i.exec(decoded) ?? [];
  return host && `https://${id}.${host}${idPort ?? hostPort ?? ''}`;
}

function readUrl(read: SettingsReader): string | undefined {
  const name = 'ELASTICSEARCH_URL';
  const written = unquoted(read.text(name, EVENTS_WAIT) ?? '');
  if (!written) return undefined;
  const address = /^https?:\/\//i.test(written) ? written : (urlOfCloudId(written) ?? '');
  const url = URL.canParse(address) && !/[\s,]/.test(address) ? new URL(address) : undefined;
  if (!url || url.search || url.hash) {
    const fix = 'Write it as https://host:port, or give an Elastic Cloud ID.';
    return read.fault(name, `${name} is not the address of one cluster. ${fix}`, EVENTS_WAIT);
  }
  if (url.username || url.password) {
    const fix = 'Move them to ELASTICSEARCH_USERNAME and ELASTICSEARCH_PASSWORD.';
    read.fault(name, `${name} holds credentials. ${fix}`, EVENTS_WAIT);
  }
  return (url.origin + url.pathname).replace(/\/+$/, '');
}

/** Reads two secrets that must be set together, and records a fault if only one is set. */
function readPair(read: SettingsReader, firstName: string, secondName: string): [string, string] | undefined {
  const [first, second] = [read.text(firstName, EVENTS_WAIT), read.text(secondName, EVENTS_WAIT)];
  if (first && second) return [first, second];
  if (!first && !second) return undefined;
  const [given, missing] = first ? [firstName, secondName] : [secondName, firstName];
  return read.fault(missing, `${given} is set, but ${missing} is not. Set both, or neither.`, EVENTS_WAIT);
}

function readApiKey(read: SettingsReader): string | undefined {
  const name = 'ELASTICSEARCH_API_KEY';
  const key = read.text(name, EVENTS_WAIT);
  if (!key) return undefined;
  if (/^[\w+/=:-]+$/.test(key)) return `ApiKey ${key.includes(':') ? base64(key) : key}`;
  return read.fault(name, `${name} is not a key. Set it to the "encoded" value alone, or to id:api_key.`, EVENTS_WAIT);
}

/** These settings do not use AWS's own variable names, because `dev` would pick up a developer's personal keys. */
function readAwsSigning(read: SettingsReader, url = ''): AwsSigning | undefined {
  const keys = readPair(read, `${AWS}ACCESS_KEY_ID`, `${AWS}SECRET_ACCESS_KEY`);
  const sessionToken = read.text(`${AWS}SESSION_TOKEN`, EVENTS_WAIT);
  const labels = /\/\/([^/:]+\.(amazonaws\.com(\.cn)?|on\.aws))\b/.exec(url)?.[1]?.split('.') ?? [];
  const region = read.parsed(`${AWS}REGION`, {
    parse: (text) => AWS_REGION.exec(text)?.[0],
    fix: 'Set it to a region, such as eu-west-1.',
    unset: labels.findLast((label) => AWS_REGION.test(label)),
    meanwhile: EVENTS_WAIT,
  });
  const service = read.text(`${AWS}SERVICE`, EVENTS_WAIT);
  const isServerless = labels.includes('aoss') || /aoss/i.test(service ?? '');
  if (isServerless)
    read.fault(labels.includes('aoss') ? 'ELASTICSEARCH_URL' : `${AWS}SERVICE`, NO_SERVERLESS, EVENTS_WAIT);
  else read.choice(`${AWS}SERVICE`, ['es'], { meanwhile: EVENTS_WAIT });
  if (!keys) return undefined;
  if (url && !region && !read.isWrong(`${AWS}REGION`))
    read.fault(`${AWS}REGION`, `ELASTICSEARCH_URL does not name an AWS region. Set ${AWS}REGION.`, EVENTS_WAIT);
  return { accessKeyId: keys[0], secretAccessKey: keys[1], sessionToken, region: region ?? '', service: 'es' };
}

function readCredentials(read: SettingsReader, url: string | undefined): Omit<ClusterSettings, 'url'> {
  const apiKey = readApiKey(read);
  const login = readPair(read, 'ELASTICSEARCH_USERNAME', 'ELASTICSEARCH_PASSWORD');
  const aws = readAwsSigning(read, url);
  const kinds: Record<string, unknown> = {
    ELASTICSEARCH_API_KEY: apiKey,
    ELASTICSEARCH_USERNAME: login,
    [`${AWS}ACCESS_KEY_ID`]: aws,
  };
  const [given, second] = Object.keys(kinds).filter((name) => kinds[name]);
  if (second) read.fault(second, `Both ${given} and ${second} are set. Keep one kind of credentials.`, EVENTS_WAIT);
  if (given && !url && !read.isWrong('ELASTICSEARCH_URL')) {
    const problem = `${given} is set, but ELASTICSEARCH_URL is not. Set it, or remove the credentials.`;
    read.fault('ELASTICSEARCH_URL', problem, EVENTS_WAIT);
  }
  return aws ? { aws } : { authorization: login ? `Basic ${base64(login.join(':'))}` : apiKey };
}

export function readDestination(read: SettingsReader): Destination {
  const earlierFaults = read.faults.length;
  const url = readUrl(read);
  const credentials = readCredentials(read, url);
  const placement = {
    namespace: read.parsed('DATA_STREAM_NAMESPACE', {
      parse: (text) => /^[a-z0-9_.]{1,100}$/.exec(unquoted(text))?.[0],
      fix: 'Use up to 100 lower-case letters, digits, dots and underscores.',
      unset: 'default',
      wrong: PENDING_NAMESPACE,
      meanwhile: EVENTS_WAIT,
    }),
    clusterLayout: read.choice('CLUSTER_LAYOUT', ['auto', 'data-streams', 'aliases'], { meanwhile: EVENTS_WAIT }),
    clusterTemplateApi: read.choice('CLUSTER_TEMPLATE_API', ['composable', 'legacy'], { meanwhile: EVENTS_WAIT }),
  };
  const problems = read.faults.slice(earlierFaults).map(({ problem }) => problem);
  const clusterFault = problems.join(' ').replace(/\.$/, '') || undefined;
  const cluster = url && !clusterFault ? { url, ...credentials } : undefined;
  return { cluster, clusterFault, clusterUrl: url, ...placement };
}
