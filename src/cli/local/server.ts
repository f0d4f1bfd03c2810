// The Worker in local workerd. Miniflare serves it directly, because `wrangler dev` holds back an early reply, such as
// a 401, for as long as an agent keeps its request open.
import { readdirSync } from 'node:fs';
import { convertV4MiniflareOptions, Miniflare, type MiniflareOptions, type V4WorkerOptions } from 'miniflare';
import { unstable_getMiniflareWorkerOptions } from 'wrangler';
import { inPackage } from '../package-root.ts';
import { applyMigrations } from './migrations.ts';

export type Variables = NonNullable<V4WorkerOptions['bindings']>;

export interface LocalServerOptions {
  /** 0 takes a free one. */
  port: number;
  /** Where D1, R2 and Durable Objects are kept. Without it nothing is kept. */
  state?: string;
  configPath: string;
  /** Decides the variables, given those of wrangler.toml and .dev.vars. */
  variables: (configured: Variables) => Variables;
  /** Replaces bindings of wrangler.toml. */
  overrides?: Partial<V4WorkerOptions>;
  inspectorPort?: number;
  onLog: (line: string) => void;
}

export interface LocalServer {
  url: string;
  miniflare: Miniflare;
  /** Runs the cron's work, which local workerd never starts by itself. */
  runSchedule(): Promise<void>;
  stop(): Promise<void>;
}

function workerModules(): { type: 'ESModule' | 'CompiledWasm'; path: string }[] {
  const wasm = readdirSync(inPackage('dist')).filter((name) => name.endsWith('.wasm'));
  return [
    { type: 'ESModule', path: inPackage('dist', 'worker.js') },
    ...wasm.map((name) => ({ type: 'CompiledWasm' as const, path: inPackage('dist', name) })),
  ];
}

export async function startLocalServer(options: LocalServerOptions): Promise<LocalServer> {
  const { modulesRules: _, ...configured } = unstable_getMiniflareWorkerOptions(options.configPath).workerOptions;
  const worker = {
    ...configured,
    name: 'apm-edge',
    modules: workerModules(),
    modulesRoot: inPackage('dist'),
    bindings: options.variables((configured.bindings ?? {}) as Variables),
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
    const { origin } = await miniflare.ready;
    const runSchedule = async (): Promise<void> => {
      await (await miniflare.getWorker()).scheduled({ cron: '* * * * *' });
    };
    return { url: origin, miniflare, runSchedule, stop: () => miniflare.dispose() };
  } catch (error) {
    await miniflare.dispose().catch(() => undefined);
    throw error;
  }
}
