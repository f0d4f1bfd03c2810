// Variables and secrets, validated once per isolate. A wrong one is reported with its fix, and never with a secret.

export interface ClusterSettings {
  /** Without a trailing slash. */
  url: string;
  /** The value of the `Authorization` header. */
  authorization?: string;
  /** Requests are signed with SigV4, for Amazon OpenSearch Service. */
  aws?: { accessKeyId: string; secretAccessKey: string; sessionToken?: string; region: string; service: 'es' | 'aoss' };
}

export interface Settings {
  /** Absent when documents go to the preview store. */
  cluster?: ClusterSettings;
  /** Why a cluster that was meant to be used cannot be. Events then wait, and never go to the preview store. */
  clusterFault?: string;
  /** Started by `apm-edge dev` or a test, and not deployed. */
  isLocalRun: boolean;
  clusterSetup: 'apply' | 'plan' | 'off';
  clusterLayout: 'auto' | 'data-streams' | 'aliases';
  clusterTemplateApi: 'composable' | 'legacy';
  /** The retention declaration as written. The reconciler validates it, so that a slip in it cannot stop intake. */
  lifecycle: unknown;
  allowShorterRetention: boolean;
  namespace: string;
  deliveryAttempts: number;
  secretTokens: string[];
  adminTokens: string[];
  apiKeyAuth: boolean;
  allowUnauthenticated: boolean;
  rum: {
    enabled: boolean;
    origins: string[];
    /** `*` allows all, here and in `services`. */
    agents: string[];
    services: string[];
    allowHeaders: string[];
    allowCredentials: boolean;
    extraPath?: string;
    /** Absent for the built-in rule. */
    libraryPattern?: RegExp;
    excludeFromGrouping: RegExp;
  };
  sourceMaps: { stripPrefixes: string[]; matchHashedNames: boolean; maxAgeDays?: number; waitSeconds: number };
  privacy: { clientAddress: 'full' | 'truncate' | 'off'; clientLocation: boolean; maskedParameters: string[] };
  filters: { browserExtensions: boolean; crawlers: boolean; errorMessages: string[] };
  defaultEnvironment?: string;
  groupingHash: 'xxhash64' | 'md5';
  rollups: boolean;
}

export class SettingsError extends Error {}

/** Reads single values, and collects every fault so that one deploy can fix them all. */
class Reader {
  readonly faults: string[] = [];
  readonly names = new Set<string>();
  readonly #source: Record<string, unknown>;

  constructor(source: object) {
    this.#source = source as Record<string, unknown>;
  }

  raw(name: string): unknown {
    this.names.add(name);
    return this.#source[name];
  }

  text(name: string): string | undefined {
    const value = this.raw(name) ?? '';
    if (typeof value !== 'object') return String(value).trim() || undefined;
    this.faults.push(`${name} must be a single value, not a list or a table.`);
    return undefined;
  }

  matching(name: string, shape: RegExp, fix: string): string | undefined {
    const value = this.text(name);
    if (value === undefined || shape.test(value)) return value;
    this.faults.push(`${name} is "${value}". ${fix}`);
    return undefined;
  }

  choice<const Choice extends string>(name: string, choices: [Choice, ...Choice[]]): Choice {
    const value = this.text(name) ?? choices[0];
    const chosen = choices.find((choice) => choice === value.toLowerCase());
    if (!chosen) this.faults.push(`${name} is "${value}". Set it to one of: ${choices.join(', ')}.`);
    return chosen ?? choices[0];
  }

  flag(name: string, fallback: boolean): boolean {
    const value = this.matching(name, /^(true|false|on|off|1|0)$/i, 'Set it to true or false.');
    return value === undefined ? fallback : /^(true|on|1)$/i.test(value);
  }

  count(name: string, most: number): number | undefined {
    const value = this.text(name);
    if (value === undefined) return undefined;
    if (/^[1-9]\d*$/.test(value) && Number(value) <= most) return Number(value);
    this.faults.push(`${name} is "${value}". Set it to a whole number from 1 to ${most}.`);
    return undefined;
  }

  /** Comma-separated, or an array in wrangler.toml when an entry holds a comma. */
  list(name: string, fallback: string[] = []): string[] {
    const value = this.raw(name);
    const entries = Array.isArray(value) ? value.map(String) : (this.text(name)?.split(',') ?? []);
    const filled = entries.map((entry) => entry.trim()).filter(Boolean);
    return filled.length ? filled : fallback;
  }

  pattern(name: string): RegExp | undefined {
    const value = this.text(name);
    try {
      return value === undefined ? undefined : new RegExp(value);
    } catch {
      this.faults.push(`${name} is "${value}". Set it to a valid regular expression, without slashes around it.`);
      return undefined;
    }
  }

  tokens(name: string): string[] {
    return [this.text(name), this.text(`${name}_PREVIOUS`)].filter((token) => token !== undefined);
  }
}

const base64 = (text: string): string => btoa(String.fromCharCode(...new TextEncoder().encode(text)));

function readClusterAuthorization(read: Reader): string | undefined {
  const apiKey = read.text('ELASTICSEARCH_API_KEY');
  const username = read.text('ELASTICSEARCH_USERNAME');
  const password = read.text('ELASTICSEARCH_PASSWORD');
  if (apiKey && (username || password)) {
    read.faults.push('Set ELASTICSEARCH_API_KEY or ELASTICSEARCH_USERNAME and ELASTICSEARCH_PASSWORD, not both.');
  } else if (apiKey && !/^[\w+/=:-]+$/.test(apiKey)) {
    read.faults.push('ELASTICSEARCH_API_KEY is not a key. Set it to the "encoded" value alone, or to id:api_key.');
  } else if (Boolean(username) !== Boolean(password)) {
    read.faults.push('Set both ELASTICSEARCH_USERNAME and ELASTICSEARCH_PASSWORD, or neither.');
  }
  if (apiKey) return `ApiKey ${apiKey.includes(':') ? base64(apiKey) : apiKey}`;
  return username ? `Basic ${base64(`${username}:${password}`)}` : undefined;
}

function readCluster(read: Reader): ClusterSettings | undefined {
  const authorization = readClusterAuthorization(read);
  const written = read.text('ELASTICSEARCH_URL');
  if (!written) return undefined;
  const url = URL.parse(written);
  if (!url || !/^https?:$/.test(url.protocol) || url.search || url.hash) {
    read.faults.push('ELASTICSEARCH_URL is not the address of a cluster. Write it as https://host:port.');
  } else if (url.username || url.password) {
    read.faults.push(
      'ELASTICSEARCH_URL holds credentials. Move them to ELASTICSEARCH_USERNAME and ELASTICSEARCH_PASSWORD.',
    );
  }
  return { url: url?.href.replace(/\/+$/, '') ?? '', authorization };
}

function readRum(read: Reader): Settings['rum'] {
  const origins = read.list('RUM_ALLOW_ORIGINS', ['*']).map((origin) => origin.toLowerCase().replace(/\/$/, ''));
  for (const origin of origins.filter((entry) => !/^([a-z*][a-z*+.-]*:\/\/[^/]+|[^/]*\*[^/]*|null)$/.test(entry))) {
    read.faults.push(`RUM_ALLOW_ORIGINS has "${origin}". Write an origin with its scheme and no path: https://host.`);
  }
  const allowHeaders = read.list('RUM_ALLOW_HEADERS');
  for (const name of allowHeaders.filter((entry) => !/^[\w-]+$/.test(entry))) {
    read.faults.push(`RUM_ALLOW_HEADERS has "${name}". List header names only, separated by commas.`);
  }
  return {
    enabled: read.flag('RUM_ENABLED', true),
    origins,
    agents: read.list('RUM_ALLOW_AGENTS', ['rum-js', 'js-base']),
    services: read.list('RUM_ALLOW_SERVICES', ['*']),
    allowHeaders,
    allowCredentials: read.flag('RUM_ALLOW_CREDENTIALS', false),
    extraPath: read.matching(
      'RUM_EXTRA_PATH',
      /^(?!\/(admin|api|assets|config|console|intake|v1)(\/|$))(\/[\w~-][\w.~-]*)+$/,
      'Set it to a path that no other route starts with, such as /t/e.',
    ),
    libraryPattern: read.pattern('RUM_LIBRARY_PATTERN'),
    excludeFromGrouping: read.pattern('RUM_EXCLUDE_FROM_GROUPING') ?? /^\/webpack/,
  };
}

function readSettings(read: Reader): Settings {
  const settings: Settings = {
    cluster: readCluster(read),
    isLocalRun: read.flag('LOCAL_RUN', false),
    clusterSetup: read.choice('CLUSTER_SETUP', ['apply', 'plan', 'off']),
    clusterLayout: read.choice('CLUSTER_LAYOUT', ['auto', 'data-streams', 'aliases']),
    clusterTemplateApi: read.choice('CLUSTER_TEMPLATE_API', ['composable', 'legacy']),
    lifecycle: read.raw('LIFECYCLE'),
    allowShorterRetention: read.flag('ALLOW_SHORTER_RETENTION', false),
    namespace:
      read.matching(
        'DATA_STREAM_NAMESPACE',
        /^[a-z0-9_.]{1,100}$/,
        'Use up to 100 lower-case letters, digits, dots and underscores.',
      ) ?? 'default',
    // Stays under max_retries in wrangler.toml.
    deliveryAttempts: read.count('DELIVERY_ATTEMPTS', 35) ?? 16,
    secretTokens: read.tokens('SECRET_TOKEN'),
    adminTokens: read.tokens('ADMIN_TOKEN'),
    apiKeyAuth: read.flag('API_KEY_AUTH', false),
    allowUnauthenticated: read.flag('ALLOW_UNAUTHENTICATED', false),
    rum: readRum(read),
    sourceMaps: {
      stripPrefixes: read.list('SOURCEMAP_STRIP_PREFIXES'),
      matchHashedNames: read.flag('SOURCEMAP_MATCH_HASHED_NAMES', false),
      waitSeconds:
        read.text('SOURCEMAP_WAIT_SECONDS') === '0' ? 0 : (read.count('SOURCEMAP_WAIT_SECONDS', 86_400) ?? 0),
      maxAgeDays: read.count('SOURCEMAP_MAX_AGE_DAYS', 36_500),
    },
    privacy: {
      clientAddress: read.choice('CLIENT_ADDRESS', ['full', 'truncate', 'off']),
      clientLocation: read.flag('CLIENT_LOCATION', true),
      maskedParameters: read.list('MASK_QUERY_PARAMETERS'),
    },
    filters: {
      browserExtensions: read.flag('FILTER_BROWSER_EXTENSIONS', false),
      crawlers: read.flag('FILTER_CRAWLERS', false),
      errorMessages: read.list('FILTER_ERROR_MESSAGES'),
    },
    defaultEnvironment: read.text('DEFAULT_SERVICE_ENVIRONMENT'),
    groupingHash: read.choice('ERROR_GROUPING_HASH', ['xxhash64', 'md5']),
    rollups: read.flag('ROLLUPS', true),
  };
  if (!settings.cluster && readClusterAuthorization(read)) {
    settings.clusterFault =
      'cluster credentials are set, but ELASTICSEARCH_URL is not. Set it, or remove the credentials';
  }
  if (settings.apiKeyAuth && !settings.cluster) {
    read.faults.push('API_KEY_AUTH needs a cluster to check the keys. Set ELASTICSEARCH_URL, or turn it off.');
  }
  return settings;
}

/** Every variable and secret that is read. */
export function settingNames(): string[] {
  const read = new Reader({});
  readSettings(read);
  return [...read.names];
}

const parsed = new WeakMap<object, Settings>();

export function settingsOf(env: object): Settings {
  const known = parsed.get(env);
  if (known) return known;
  const read = new Reader(env);
  const settings = readSettings(read);
  if (read.faults.length) throw new SettingsError(`invalid settings: ${read.faults.join(' ')}`);
  parsed.set(env, settings);
  return settings;
}
