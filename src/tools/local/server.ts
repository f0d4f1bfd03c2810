// The Worker in local workerd. Miniflare serves it directly, because `wrangler dev` holds back an early reply, such as
// a 401, for as long as an agent keeps its request open.
import { readdirSync } from 'node:fs';
import { convertV4MiniflareOptions, Miniflare, type MiniflareOptions, type V4WorkerOptions } from 'miniflare';
import { applyMigrations } from './migrations.ts';
import { inPackage } from './package-root.ts';
import { KEEPER_BINDING, untilDelivered } from './queue.ts';

export type Variables = NonNullable<V4WorkerOptions['bindings']>;

/** What wrangler.toml says, in Miniflare's terms. It is plain JSON. */
type WorkerOptions = Partial<V4WorkerOptions>;

/** Ready options save loading wrangler, which takes longer than the rest of a start. */
type Configuration = { configPath: string } | { worker: WorkerOptions };

type LocalServerOptions = Configuration & {
  /** 0 takes a free one. */
  port: number;
  /** Where D1, R2 and Durable Objects are kept. Without it nothing is kept. */
  state?: string;
  /** Decides the variables, given those of the configuration. */
  variables: (configured: Variables) => Variables;
  /** Replaces parts of the configuration. */
  overrides?: WorkerOptions;
  /** The longest wait for a batch to fill. Production waits longer, to save money. */
  batchSeconds?: number;
  /** For measuring, so the Worker then runs bare, as it is deployed, and `settled` cannot be used. */
  inspectorPort?: number;
  onLog: (line: string) => void;
};

export interface LocalServer {
  url: string;
  miniflare: Miniflare;
  /** Runs the cron's work, which local workerd never starts by itself. */
  runSchedule(): Promise<void>;
  /** Resolves once everything that was queued is delivered or parked, and rejects after the timeout (30 s). */
  settled(timeoutMs?: number, openStreamMs?: number): Promise<void>;
  /** At once. What is still queued is lost. */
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

/** Variables come from `[vars]` alone: no .dev.vars or .env is read. */
export async function readWorkerOptions(configPath: string): Promise<WorkerOptions> {
  const { unstable_getMiniflareWorkerOptions, unstable_readConfig } = await import('wrangler');
  const config = unstable_readConfig({ config: configPath, env: '' }, { hideWarnings: true });
  // Wrangler reads those files from beside this path, and says so on standard output.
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

export async function startLocalServer(options: LocalServerOptions): Promise<LocalServer> {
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
  const listeningOn = (port: number): MiniflareOptions =>
    convertV4MiniflareOptions({
      host: '127.0.0.1',
      port,
      inspectorPort: options.inspectorPort,
      // Miniflare would otherwise download a sample location, or make one up.
      cf: {},
      telemetry: { enabled: false },
      resourcePersistencePath: options.state,
      handleStructuredLogs: ({ message }) => options.onLog(message),
      workers: [worker],
    });
  // On another port first, so that no client finds the server before its tables exist.
  const miniflare = new Miniflare(listeningOn(0));
  try {
    await applyMigrations((await miniflare.getD1Database('DB')) as D1Database, inPackage('migrations'));
    if (options.port) await miniflare.setOptions(listeningOn(options.port));
    return {
      url: (await miniflare.ready).origin,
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
