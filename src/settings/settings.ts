// Variables and secrets, read once per isolate. A wrong one never stops intake: it falls to its safe side, and is
// reported with its fix. No report holds a secret.
import { type Access, readAccess } from './access.ts';
import { type Destination, readDestination } from './cluster.ts';
import { likelyName } from './misspelling.ts';
import { SettingsReader } from './reader.ts';
import { type RumSettings, readRum } from './rum.ts';

export { type ClusterSettings, PENDING_NAMESPACE } from './cluster.ts';

export interface Settings extends Destination, Access {
  /** Each wrong setting, with its fix and what holds until then. */
  faults: string[];
  /** Started by `apm-edge dev` or a test, and not deployed. */
  isLocalRun: boolean;
  clusterSetup: 'apply' | 'plan' | 'off';
  /** The retention declaration as written. The reconciler validates it. */
  lifecycle: unknown;
  allowShorterRetention: boolean;
  deliveryAttempts: number;
  rum: RumSettings;
  sourceMaps: { stripPrefixes: string[]; matchHashedNames: boolean; maxAgeDays?: number; waitSeconds: number };
  /** `*` in `maskedParameters` masks every parameter. */
  privacy: { clientAddress: 'full' | 'truncate' | 'off'; clientLocation: boolean; maskedParameters: string[] };
  filters: { browserExtensions: boolean; crawlers: boolean; errorMessages: string[] };
  defaultEnvironment?: string;
  groupingHash: 'xxhash64' | 'md5';
  rollups: boolean;
}

/** Stays under `max_retries` in wrangler.toml, so that the consumer parks an envelope before the queue gives it up. */
const MAX_DELIVERY_ATTEMPTS = 35;
/** The longest that a queue delays a message. */
const MAX_SOURCEMAP_WAIT_SECONDS = 86_400;

function readSettings(read: SettingsReader): Settings {
  const destination = readDestination(read);
  return {
    ...destination,
    ...readAccess(read, destination.clusterUrl),
    isLocalRun: read.flag('LOCAL_RUN'),
    clusterSetup: read.choice('CLUSTER_SETUP', ['apply', 'plan', 'off'], { wrong: 'plan' }),
    lifecycle: read.raw('LIFECYCLE'),
    allowShorterRetention: read.flag('ALLOW_SHORTER_RETENTION'),
    deliveryAttempts: read.count('DELIVERY_ATTEMPTS', 1, MAX_DELIVERY_ATTEMPTS, 16),
    rum: readRum(read),
    sourceMaps: {
      stripPrefixes: read.list('SOURCEMAP_STRIP_PREFIXES', 'names'),
      matchHashedNames: read.flag('SOURCEMAP_MATCH_HASHED_NAMES'),
      waitSeconds: read.count('SOURCEMAP_WAIT_SECONDS', 0, MAX_SOURCEMAP_WAIT_SECONDS, 0),
      maxAgeDays: read.count('SOURCEMAP_MAX_AGE_DAYS', 1, 36_500, undefined),
    },
    privacy: {
      clientAddress: read.choice('CLIENT_ADDRESS', ['full', 'truncate', 'off'], { wrong: 'off' }),
      clientLocation: read.flag('CLIENT_LOCATION', { unset: true, wrong: false }),
      maskedParameters: read.list('MASK_QUERY_PARAMETERS', 'words', {
        unset: [],
        wrong: ['*'],
        meanwhile: 'every parameter is masked',
      }),
    },
    filters: {
      browserExtensions: read.flag('FILTER_BROWSER_EXTENSIONS'),
      crawlers: read.flag('FILTER_CRAWLERS'),
      errorMessages: read.list('FILTER_ERROR_MESSAGES', 'phrases'),
    },
    defaultEnvironment: read.text('DEFAULT_SERVICE_ENVIRONMENT'),
    groupingHash: read.choice('ERROR_GROUPING_HASH', ['xxhash64', 'md5']),
    rollups: read.flag('ROLLUPS', { unset: true }),
    // Last, when everything has been read.
    faults: read.faults.map(({ problem, meanwhile }) => `${problem} Until then, ${meanwhile}.`),
  };
}

const settingsByEnv = new WeakMap<object, Settings>();

export function settingsOf(env: object): Settings {
  const settings = settingsByEnv.get(env) ?? readSettings(new SettingsReader(env));
  settingsByEnv.set(env, settings);
  return settings;
}

function afterReading(variables: object): SettingsReader {
  const read = new SettingsReader(variables);
  readSettings(read);
  return read;
}

/** Every variable and secret that is read. */
export const settingNames = (): string[] => [...afterReading({}).names];

/** For a caller that sees only some of the settings. `incomplete` ones need another, which may be set elsewhere. */
export function checkSomeSettings(variables: object): { wrong: string[]; incomplete: string[] } {
  const { faults } = afterReading(variables);
  const problems = (areMissing: boolean): string[] =>
    faults.filter(({ isMissing }) => isMissing === areMissing).map(({ problem }) => problem);
  return { wrong: problems(false), incomplete: problems(true) };
}

/** A warning for each name that looks meant for a setting and is none. */
export function misspeltSettings(names: string[]): string[] {
  const known = settingNames();
  return names.flatMap((name) => {
    const meant = known.includes(name) ? undefined : likelyName(name, known);
    return meant ? `${name} is not a setting, and is ignored. Did you mean ${meant}?` : [];
  });
}
