// Staging beside production. A wrangler environment inherits no binding and no variable, and one that wrangler.toml
// lacks would get production's own queues and database. So what its section leaves out is derived from the top level.

import { isDeadLetterQueue } from '../../../platform/queue-names.ts';
import { nearestName } from '../../../settings/misspelling.ts';
import { CliError, EXIT } from '../../client/errors.ts';
import { rateLimitNamespaceOf } from './rate-limit-namespace.ts';

/** The parts of wrangler.toml that matter here. Any other key is passed on as it is. */
export interface Section {
  [key: string]: unknown;
  name?: string;
  vars?: Record<string, unknown>;
  d1_databases?: { database_name?: string; database_id?: string }[];
  r2_buckets?: { bucket_name?: string }[];
  queues?: { producers?: { queue?: string }[]; consumers?: { queue?: string; dead_letter_queue?: string }[] };
  ratelimits?: { namespace_id: string }[];
}

export interface WranglerConfig extends Section {
  env?: Record<string, Section>;
}

const BINDINGS = ['d1_databases', 'r2_buckets', 'queues', 'durable_objects', 'ratelimits'];
/** Of a queue or a bucket. */
const MAX_NAME_LENGTH = 63;

export const workerNameOf = (config: WranglerConfig, env: string): string =>
  config.env?.[env]?.name ?? `${config.name}-${env}`;

function derivedSection(config: WranglerConfig, env: string): Section {
  const [base, worker] = [config.name ?? '', workerNameOf(config, env)];
  // Wrangler names a resource that has no name after its Worker, which keeps it apart too.
  const renamed = (name: string | undefined): string | undefined => {
    const own = name && (name.startsWith(base) ? worker + name.slice(base.length) : `${name}-${env}`);
    if (!own || own.length <= MAX_NAME_LENGTH) return own;
    throw new CliError(`${own} is longer than ${MAX_NAME_LENGTH} characters. Choose a shorter --env`, EXIT.usage);
  };
  const { d1_databases, r2_buckets, queues, ratelimits, durable_objects, vpc_services, mtls_certificates } = config;
  return {
    d1_databases: d1_databases?.map((database) => ({
      ...database,
      database_name: renamed(database.database_name),
      database_id: undefined,
    })),
    r2_buckets: r2_buckets?.map((bucket) => ({ ...bucket, bucket_name: renamed(bucket.bucket_name) })),
    queues: {
      producers: queues?.producers?.map((producer) => ({ ...producer, queue: renamed(producer.queue) })),
      consumers: queues?.consumers?.map((consumer) => ({
        ...consumer,
        queue: renamed(consumer.queue),
        dead_letter_queue: renamed(consumer.dead_letter_queue),
      })),
    },
    ratelimits: ratelimits?.map((limit) => ({ ...limit, namespace_id: rateLimitNamespaceOf(worker) })),
    durable_objects,
    vpc_services,
    mtls_certificates,
  };
}

function resourcesOf({ d1_databases = [], r2_buckets = [], queues }: Section): string[] {
  const named = (kind: string, names: (string | undefined)[]): string[] =>
    names.flatMap((name) => (name ? `the ${kind} ${name}` : []));
  return [
    ...named(
      'database',
      d1_databases.flatMap(({ database_name, database_id }) => [database_name, database_id]),
    ),
    ...named(
      'bucket',
      r2_buckets.map(({ bucket_name }) => bucket_name),
    ),
    ...named(
      'queue',
      [...(queues?.producers ?? []), ...(queues?.consumers ?? [])].map(({ queue }) => queue),
    ),
  ];
}

function checkName({ env: sections = {} }: WranglerConfig, env: string): void {
  const declared = Object.keys(sections);
  if (declared.length && !declared.includes(env)) {
    const meant = nearestName(env, declared);
    const hint = meant ? `Did you mean ${meant}?` : `It has ${declared.join(', ')}. Add that line for a new one`;
    throw new CliError(`wrangler.toml has no [env.${env}]. ${hint}`, EXIT.usage);
  }
  // The name goes into both queues' names, and the consumer takes one with "dlq" or "dead-letter" for dead letters.
  if (!/^[a-z\d]+([_-][a-z\d]+)*$/.test(env) || isDeadLetterQueue(env))
    throw new CliError('--env takes lower-case letters, digits and dashes, without "dlq" or "dead-letter"', EXIT.usage);
}

function checkApart(config: WranglerConfig, env: string, section: Section): void {
  // Some keep the top level for local use, and deploy the same resources as [env.production].
  if (env.startsWith('prod') || workerNameOf(config, env) === config.name) return;
  const shared = new Set(resourcesOf(section).filter((resource) => resourcesOf(config).includes(resource)));
  if (!shared.size) return;
  throw new CliError(
    `[env.${env}] shares ${[...shared].join(', ')} with the top level of wrangler.toml, so their events would mix. Rename each, or leave it out`,
    EXIT.usage,
  );
}

/** The configuration with a whole section for this environment. The same object, if its section was whole already. */
export function withEnvironment(config: WranglerConfig, env: string): WranglerConfig {
  const declared = config.env?.[env] ?? {};
  checkApart(config, env, declared);
  if (BINDINGS.every((key) => key in declared)) return config;
  checkName(config, env);
  // Its own namespace keeps its documents out of production's streams, should both use one cluster.
  const vars = { ...config.vars, DATA_STREAM_NAMESPACE: env.replaceAll('-', '_'), ...declared.vars };
  // An environment inherits these, and would take production's domain or be left without an address.
  const { route: _route, routes: _routes, workers_dev: _workersDev, ...shared } = config;
  return { ...shared, env: { [env]: { ...derivedSection(config, env), ...declared, vars } } };
}
