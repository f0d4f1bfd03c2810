// The Worker reads its variables and secrets once per isolate. A wrong setting never stops intake: a safe value is
// used instead, and the fault is reported with its fix. No report quotes a secret.

import { type Access, readAccess } from './access.ts';
import { type Destination, readDestination } from './cluster.ts';
import { likelyName } from './misspelling.ts';
import { SettingsReader } from './reader.ts';
import { type RumSettings, readRum } from './rum.ts';
import { readTailSampling, type TailSampling } from './tail-sampling.ts';

export { type ClusterSettings, PENDING_NAMESPACE } from './cluster.ts';

export interface Settings extends Destination, Access {
  /** Each entry names a wrong setting, its fix, and what the Worker does until it is fixed. */
  faults: string[];
  /** This is true if `apm-edge dev` or a test started the Worker, and false if it is deployed. */
  isLocalRun: boolean;
  clusterSetup: 'apply' | 'plan' | 'off';
  /** This is the `LIFECYCLE` setting as it was written. The reconciler validates it. */
  lifecycle: unknown;
  allowShorterRetention: boolean;
  deliveryAttempts: number;
  rum: RumSettings;
  sourceMaps: { stripPrefixes: string[]; matchHashedNames: boolean; maxAgeDays?: number; waitSeconds: number };
  /** An entry of `*` in `maskedParameters` masks every query parameter. */
  privacy: { clientAddress: 'full' | 'truncate' | 'off'; clientLocation: boolean; maskedParameters: string[] };
  filters: { browserExtensions: boolean; crawlers: boolean; errorMessages: string[] };
  defaultEnvironment?: string;
  groupingHash: 'xxhash64' | 'md5';
  rollups: boolean;
  tailSampling?: TailSampling;
}

/**
 * The limit on delivery attempts is below `max_retries` in wrangler.toml, so that the consumer saves a message to R2
 * before the queue gives up on it.
 */
const MAX_DELIVERY_ATTEMPTS = 35;
/** A queue can delay a message by at most one day. */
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
    tailSampling: readTailSampling(read),
    // `faults` must be the last property, because reading the other settings is what finds the faults.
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

/** Returns the name of every variable and secret that the Worker reads. */
export const settingNames = (): string[] => [...afterReading({}).names];

/** Checks a subset of the Worker's settings. `incomplete` lists the missing ones, which may be set somewhere else. */
export function checkSomeSettings(variables: object): { wrong: string[]; incomplete: string[] } {
  const { faults } = afterReading(variables);
  const problems = (areMissing: boolean): string[] =>
    faults.filter(({ isMissing }) => isMissing === areMissing).map(({ problem }) => problem);
  return { wrong: problems(false), incomplete: problems(true) };
}

/** Returns a warning for each name that is not a setting but looks like a misspelling of one. */
export function misspeltSettings(names: string[]): string[] {
  const known = settingNames();
  return names.flatMap((name) => {
    const meant = known.includes(name) ? undefined : likelyName(name, known);
    return meant ? `${name} is not a setting, and is ignored. Did you mean ${meant}?` : [];
  });
}
