// This module completes a wrangler environment, such as staging, from the top level of wrangler.toml. An environment
// inherits no binding or variable, and one without a section would share production's queues and database.

import { isDeadLetterQueue } from '../../../platform/queue-names.ts';
import { nearestName } from '../../../settings/misspelling.ts';
import { CliError, EXIT } from '../../client/errors.ts';
import { rateLimitNamespaceOf } from './rate-limit-namespace.ts';

/** This lists the keys of wrangler.toml that an environment needs changed. Other keys are passed on as they are. */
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
/** Cloudflare allows this many characters in the name of a queue or a bucket. */
const MAX_NAME_LENGTH = 63;

export const workerNameOf = (config: WranglerConfig, env: string): string =>
  config.env?.[env]?.name ?? `${config.name}-${env}`;

function derivedSection(config: WranglerConfig, env: string): Section {
  const [base, worker] = [config.name ?? '', workerNameOf(config, env)];
  // A Cloudflare resource with no name in wrangler.toml keeps none: wrangler names it after the environment's Worker.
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
  const databases = d1_databases.flatMap(({ database_name, database_id }) => [database_name, database_id]);
  const buckets = r2_buckets.map(({ bucket_name }) => bucket_name);
  const queueNames = [...(queues?.producers ?? []), ...(queues?.consumers ?? [])].map(({ queue }) => queue);
  return [...named('database', databases), ...named('bucket', buckets), ...named('queue', queueNames)];
}

function checkName({ env: sections = {} }: WranglerConfig, env: string): void {
  const declared = Object.keys(sections);
  if (declared.length && !declared.includes(env)) {
    const meant = nearestName(env, declared);
    const hint = meant ? `Did you mean ${meant}?` : `It has ${declared.join(', ')}. Add that line for a new one`;
    throw new CliError(`wrangler.toml has no [env.${env}]. ${hint}`, EXIT.usage);
  }
  // The environment's name becomes part of each queue's name, where "dlq" or "dead-letter" marks dead letters.
  if (!/^[a-z\d]+([_-][a-z\d]+)*$/.test(env) || isDeadLetterQueue(env))
    throw new CliError('--env takes lower-case letters, digits and dashes, without "dlq" or "dead-letter"', EXIT.usage);
}

function checkApart(config: WranglerConfig, env: string, section: Section): void {
  // Production may share resources with the top level, because some people use the top level only locally.
  if (env.startsWith('prod') || workerNameOf(config, env) === config.name) return;
  const shared = new Set(resourcesOf(section).filter((resource) => resourcesOf(config).includes(resource)));
  if (!shared.size) return;
  throw new CliError(
    `[env.${env}] shares ${[...shared].join(', ')} with the top level of wrangler.toml, so their events would mix. Rename each, or leave it out`,
    EXIT.usage,
  );
}

/** Completes the environment's section of the configuration. Returns the same object if nothing was missing. */
export function withEnvironment(config: WranglerConfig, env: string): WranglerConfig {
  const declared = config.env?.[env] ?? {};
  checkApart(config, env, declared);
  if (BINDINGS.every((key) => key in declared)) return config;
  checkName(config, env);
  // The environment gets its own namespace, so that its documents stay apart from production's in one cluster.
  const vars = { ...config.vars, DATA_STREAM_NAMESPACE: env.replaceAll('-', '_'), ...declared.vars };
  // The top-level routes are removed, because the wrangler environment would inherit them and take production's domain.
  const { route: _route, routes: _routes, workers_dev: _workersDev, ...shared } = config;
  return { ...shared, env: { [env]: { ...derivedSection(config, env), ...declared, vars } } };
}
