import { existsSync, readFileSync } from 'node:fs';
import { isIP } from 'node:net';
import { join, resolve } from 'node:path';
import { type Command, InvalidArgumentError } from 'commander';
import { parseDeclaration } from '../../../cluster/declaration/parse.ts';
import { messageOf } from '../../../platform/log.ts';
import { textOf } from '../../../platform/text-encoding.ts';
import { isAdminOpen } from '../../../settings/access.ts';
import { misspeltSettings, type Settings, settingsOf } from '../../../settings/settings.ts';
import { CliError } from '../../client/errors.ts';
import { inPackage } from '../../local/package-root.ts';
import type { LocalServer } from '../../local/server.ts';
import { expandHome } from '../../maps/paths.ts';
import { staleInstallAdvice } from '../config/vendored-package.ts';
import { minuteWarnings, plainSecretWarnings } from '../config/warnings.ts';
import { CONFIG, readWranglerToml } from '../config/wrangler-toml.ts';
import { startDemo } from '../dev/demo.ts';
import { DELIVERY_SECONDS, shutDown } from '../dev/shutdown.ts';
import { EXIT_SECONDS, isSupervised, listenToSupervisor, superviseServer, whenAborted } from '../dev/supervisor.ts';
import { localVariables, networkVariables, warnOfEdits } from '../dev/variables.ts';
import { parseCount } from '../options.ts';
import { examples, type OutputOptions, print, progress, warn } from '../output.ts';

interface DevOptions extends OutputOptions {
  host: string;
  port: number;
  state: string;
  demo?: boolean;
}

interface Started {
  server: LocalServer;
  settings: Settings;
  /** This admin token was made for this run, because --host needs one and none was set. */
  newToken?: string;
}

const CRON_INTERVAL_MS = 60_000;
const DEFAULT_HOST = '127.0.0.1';

function parseHost(text: string): string {
  const host = text === 'localhost' ? DEFAULT_HOST : text.replace(/^\[(.*)]$/, '$1');
  if (isIP(host)) return host;
  throw new InvalidArgumentError(
    'It must be an IP address of this computer without a port, or 0.0.0.0 for all of them.',
  );
}

function parsePort(text: string): number {
  if (parseCount(text) > 65_535) throw new InvalidArgumentError('It must be 65535 or less.');
  return Number(text);
}

function destinationOf({ cluster, clusterFault }: Settings): string {
  if (clusterFault) return 'wait until the settings are corrected';
  return cluster?.url ?? 'go to the preview store; set ELASTICSEARCH_URL to use a cluster';
}

function accessOf(settings: Settings): string {
  const isOpenToAgents = settings.allowUnauthenticated && !settings.secretTokens.length && !settings.apiKeyAuth;
  if (isOpenToAgents && settings.isOnNetwork)
    return 'open to agents on the network. The console and source maps need the token';
  return isOpenToAgents && isAdminOpen(settings)
    ? 'open, on this computer only'
    : 'by the tokens or API keys that are set';
}

function welcome({ server: { url }, settings, newToken }: Started, demoUrl?: string): (string | undefined)[] {
  return [
    `apm-edge is listening on ${url}`,
    `  Console    ${url}/console`,
    demoUrl && `  Demo       ${demoUrl}`,
    `  Documents  ${destinationOf(settings)}`,
    `  Access     ${accessOf(settings)}`,
    newToken && `  Token      ${newToken} (ADMIN_TOKEN, for this run only)`,
    settings.isOnNetwork ? "  From a container or a phone, use this computer's address on their network." : undefined,
    '',
    'Point a backend agent at it:',
    `  export ELASTIC_APM_SERVER_URL=${url}${settings.secretTokens.length ? ' ELASTIC_APM_SECRET_TOKEN=$SECRET_TOKEN' : ''}`,
    'or the RUM agent:',
    `  init({ serviceName: 'web', serviceVersion: '1.0.0', serverUrl: '${url}' })`,
  ];
}

async function start(options: DevOptions): Promise<Started> {
  const { readWorkerOptions, startLocalServer } = await import('../../local/server.ts');
  // A wrangler.toml without our bindings belongs to another Worker, whose project only uses this package as a tool.
  const isOwnFolder = existsSync(CONFIG) && textOf(readFileSync(CONFIG)).includes('ROLLUP_SHARDS');
  if (isOwnFolder) plainSecretWarnings((await readWranglerToml()).vars).forEach(warn);
  const stale = isOwnFolder && staleInstallAdvice();
  if (stale) warn(stale);
  warnOfEdits(isOwnFolder);
  const worker = await readWorkerOptions(isOwnFolder ? resolve(CONFIG) : inPackage(CONFIG));
  const local = localVariables(worker.bindings ?? {}, isOwnFolder);
  const { variables, newToken } = options.host === DEFAULT_HOST ? { variables: local } : networkVariables(local);
  const settings = settingsOf(variables);
  [
    ...misspeltSettings(Object.keys(variables)),
    ...settings.faults,
    ...parseDeclaration(settings.lifecycle).faults,
    ...minuteWarnings(settings.lifecycle),
  ].forEach(warn);
  const server = await startLocalServer({
    worker,
    host: options.host,
    port: options.port,
    // `wrangler --persist-to` keeps its state in the same `v3` subfolder.
    state: join(resolve(options.state), 'v3'),
    variables: () => variables,
    onLog: progress,
  }).catch((error: unknown) => {
    if (/EADDRNOTAVAIL|assign requested address/i.test(messageOf(error)))
      throw new CliError(`${options.host} is not an address of this computer. Give --host one that is, or 0.0.0.0`);
    if (!/address already in use/i.test(messageOf(error))) throw error;
    throw new CliError(`port ${options.port} is in use. Stop what has it, or choose another with --port`);
  });
  return { server, settings, newToken };
}

async function serve(options: DevOptions): Promise<never> {
  const { stop, leave } = listenToSupervisor();
  // During start-up it is safe to exit at once, because no event has been accepted yet.
  const exitNow = (): never => process.exit();
  leave.addEventListener('abort', exitNow);
  const started = await start(options);
  const { server, settings, newToken } = started;
  leave.removeEventListener('abort', exitNow);
  try {
    const token = settings.adminTokens[0] ?? settings.secretTokens[0];
    const demo = options.demo ? await startDemo({ serverUrl: server.url, token }) : undefined;
    print(options, { url: server.url, console: `${server.url}/console`, demo: demo?.url, admin_token: newToken }, () =>
      welcome(started, demo?.url),
    );
  } catch (error) {
    await server.stop();
    throw error;
  }
  const runSchedule = (): void => {
    if (!stop.aborted) server.runSchedule().catch((error) => progress(`the schedule failed: ${messageOf(error)}`));
  };
  setInterval(runSchedule, CRON_INTERVAL_MS);
  runSchedule();
  await whenAborted(stop);
  process.exit(await shutDown(server, leave));
}

async function dev(options: DevOptions): Promise<void> {
  process.exitCode = await (isSupervised() ? serve(options) : superviseServer());
}

const NOTES = `
Settings come from wrangler.toml, .dev.vars and the environment.
Ctrl-C or SIGTERM delivers what is queued for up to ${DELIVERY_SECONDS} s, parks the rest for the next start, and exits
within ${EXIT_SECONDS} s. A second Ctrl-C leaves at once.
`;

export function addDevCommand(program: Command): void {
  program
    .command('dev')
    .description('run the Worker on this computer, with no account and no cluster needed')
    .option(
      '--host <address>',
      'the address to listen on, such as 0.0.0.0 for Docker or a phone',
      parseHost,
      DEFAULT_HOST,
    )
    .option('--port <port>', 'the port to listen on', parsePort, 8200)
    .option('--state <folder>', 'where D1, R2 and Durable Objects are kept', expandHome, '.wrangler/state')
    .option('--demo', 'also serve a page that throws errors through the RUM agent')
    .option('--json', 'print the addresses as JSON')
    .addHelpText('after', NOTES + examples('dev --demo', 'dev --port 8300 --state /tmp/apm'))
    .action(dev);
}
