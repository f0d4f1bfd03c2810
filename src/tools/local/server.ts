// This module runs the Worker in local workerd. It uses Miniflare directly, because `wrangler dev` holds back an early
// reply, such as a 401, for as long as an agent keeps its request open.
import { once } from 'node:events';
import { readdirSync } from 'node:fs';
import { type AddressInfo, createServer, isIPv6 } from 'node:net';
import { convertV4MiniflareOptions, Miniflare, type MiniflareOptions, type V4WorkerOptions } from 'miniflare';
import { applyMigrations } from './migrations.ts';
import { inPackage } from './package-root.ts';
import { KEEPER_BINDING, untilDelivered } from './queue.ts';

export type Variables = NonNullable<V4WorkerOptions['bindings']>;

/** This is the content of wrangler.toml, converted to Miniflare's options as plain JSON. */
type WorkerOptions = Partial<V4WorkerOptions>;

/** Passing `worker` in place of `configPath` avoids loading wrangler, which is the slowest part of starting. */
type Configuration = { configPath: string } | { worker: WorkerOptions };

type LocalServerOptions = Configuration & {
  /** The server listens on this address, which is 127.0.0.1 by default. */
  host?: string;
  /** Port 0 chooses a free port. */
  port: number;
  /** D1, R2 and Durable Objects keep their data in this folder. If it is unset, the data is lost on stopping. */
  state?: string;
  /** Returns the Worker's variables, given those that wrangler.toml sets. */
  variables: (configured: Variables) => Variables;
  /** `overrides` replaces Miniflare options that come from wrangler.toml. */
  overrides?: WorkerOptions;
  /** The local queue waits at most this long for a batch to fill. Production waits longer, to save money. */
  batchSeconds?: number;
  /** Setting this port for a profiler also runs the Worker without `QueueKeeper`, so `settled` cannot be used. */
  inspectorPort?: number;
  onLog: (line: string) => void;
};

export interface LocalServer {
  url: string;
  miniflare: Miniflare;
  /** Runs the Worker's `scheduled` handler, which local workerd never starts by itself. */
  runSchedule(): Promise<void>;
  /** Resolves once everything that was queued is delivered or parked, and rejects after the timeout (30 s). */
  settled(timeoutMs?: number, openStreamMs?: number): Promise<void>;
  /** Stops the server at once, and loses any messages that are still queued. */
  stop(): Promise<void>;
}

const WORKER_NAME = 'apm-edge';

const WORKER_WITH_KEEPER = `
import { withQueueKeeper } from './queue-keeper.js';
import worker from './worker.js';
export { QueueKeeper } from './queue-keeper.js';
export * from './worker.js';
export default withQueueKeeper(worker);
`;

/** Converts wrangler.toml to Miniflare's options. It takes variables from `[vars]`, and not from .dev.vars or .env. */
export async function readWorkerOptions(configPath: string): Promise<WorkerOptions> {
  const { unstable_getMiniflareWorkerOptions, unstable_readConfig } = await import('wrangler');
  const config = unstable_readConfig({ config: configPath, env: '' }, { hideWarnings: true });
  // Wrangler would read .dev.vars and .env from beside `userConfigPath`, so that points to a folder with neither.
  const userConfigPath = inPackage('dist', 'wrangler.toml');
  const { modulesRules: _, ...worker } = unstable_getMiniflareWorkerOptions({
    ...config,
    userConfigPath,
  }).workerOptions;
  return { ...worker, bindings: config.vars } as WorkerOptions;
}

function codeOf(worker: WorkerOptions, isBare: boolean): WorkerOptions {
  const script = (name: string) => ({ type: 'ESModule' as const, path: inPackage('dist', name) });
  const wasm = readdirSync(inPackage('dist'))
    .filter((name) => name.endsWith('.wasm'))
    .map((name) => ({ type: 'CompiledWasm' as const, path: inPackage('dist', name) }));
  const bare = { modules: [script('worker.js'), ...wasm], modulesRoot: inPackage('dist') };
  if (isBare) return bare;
  return {
    ...bare,
    modules: [{ ...script('local.js'), contents: WORKER_WITH_KEEPER }, script('queue-keeper.js'), ...bare.modules],
    serviceBindings: { ...worker.serviceBindings, [KEEPER_BINDING]: { name: WORKER_NAME, entrypoint: 'QueueKeeper' } },
  };
}

function withShortBatches({ queueConsumers = {} }: WorkerOptions, seconds: number): WorkerOptions['queueConsumers'] {
  const shortened = Object.entries(queueConsumers).map(([queue, consumer]) => [
    queue,
    { ...consumer, maxBatchTimeout: Math.min(consumer.maxBatchTimeout ?? seconds, seconds) },
  ]);
  return Object.fromEntries(shortened);
}

async function freePortOn(host: string): Promise<number> {
  const probe = createServer().listen(0, host);
  await once(probe, 'listening');
  const { port } = probe.address() as AddressInfo;
  await once(probe.close(), 'close');
  return port;
}

export async function startLocalServer(options: LocalServerOptions): Promise<LocalServer> {
  // workerd would inherit `OTEL_` variables and export traces of itself, without end if they name this server.
  for (const name of Object.keys(process.env)) if (name.startsWith('OTEL_')) delete process.env[name];
  const configured = 'worker' in options ? options.worker : await readWorkerOptions(options.configPath);
  const isBare = options.inspectorPort !== undefined || Boolean(options.overrides && 'modules' in options.overrides);
  const worker = {
    ...configured,
    ...codeOf(configured, isBare),
    name: WORKER_NAME,
    queueConsumers: withShortBatches(configured, options.batchSeconds ?? 1),
    bindings: { LOCAL_RUN: 'true', ...options.variables(configured.bindings ?? {}) },
    ...options.overrides,
  } as V4WorkerOptions;
  const { host = '127.0.0.1' } = options;
  // If the host is not one of these three, Miniflare reports the URL of a second socket on 127.0.0.1, and hides the
  // port that it chose.
  const isReported = ['127.0.0.1', '0.0.0.0', '::'].includes(host);
  const port = options.port || (isReported ? 0 : await freePortOn(host));
  const listeningOn = (port: number): MiniflareOptions =>
    convertV4MiniflareOptions({
      host,
      port,
      inspectorPort: options.inspectorPort,
      // Without an empty `cf`, Miniflare would download or invent a location for `request.cf`.
      cf: {},
      telemetry: { enabled: false },
      resourcePersistencePath: options.state,
      handleStructuredLogs: ({ message }) => options.onLog(message),
      workers: [worker],
    });
  // The server starts on a temporary port, so that no client finds it before its D1 tables exist.
  const miniflare = new Miniflare(listeningOn(0));
  try {
    await applyMigrations(await miniflare.getD1Database('DB'), inPackage('migrations'));
    if (port) await miniflare.setOptions(listeningOn(port));
    const { origin } = await miniflare.ready;
    return {
      url: isReported ? origin : `http://${isIPv6(host) ? `[${host}]` : host}:${port}`,
      miniflare,
      async runSchedule() {
        await (await miniflare.getWorker()).scheduled({ cron: '* * * * *' });
      },
      settled: (...limits) => untilDelivered(miniflare, ...limits),
      stop: () => miniflare.dispose(),
    };
  } catch (error) {
    await miniflare.dispose().catch(() => undefined);
    throw error;
  }
}
