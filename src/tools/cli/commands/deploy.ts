import { existsSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { type Command, Option } from 'commander';
import { CliError, EXIT } from '../../client/errors.ts';
import { readVariablesFile } from '../../client/variables-file.ts';
import { expandHome } from '../../maps/paths.ts';
import { staleInstallAdvice } from '../config/vendored-package.ts';
import { secretsAmong } from '../config/warnings.ts';
import { CONFIG, readWranglerToml } from '../config/wrangler-toml.ts';
import { checkSettings } from '../deploy/check-settings.ts';
import { withEnvironment, workerNameOf } from '../deploy/environment.ts';
import { refuseSwallowedOptions } from '../deploy/npm-flags.ts';
import { runWrangler, type WranglerRun, watchUpload } from '../deploy/wrangler.ts';
import { examples, type OutputOptions, print, progress } from '../output.ts';

interface DeployOptions extends OutputOptions {
  env?: string;
  dryRun?: boolean;
  secretsFile?: string;
}

/** Wrangler prints this message if the D1 database does not exist yet. A wrong `database_id` gives another one. */
const NO_DATABASE = /Couldn't find an? (auto-provisioned )?D1 DB named/;
/** These variables keep wrangler from sending telemetry, and from looking for a newer version. */
const OFFLINE = { WRANGLER_SEND_METRICS: 'false', WRANGLER_SEND_ERROR_REPORTS: 'false', WRANGLER_HIDE_BANNER: 'true' };

async function runOrFail(what: string, args: string[], run?: WranglerRun): Promise<void> {
  progress(`${what}…`);
  if (!(await runWrangler(args, run)).ok)
    throw new CliError(`${what.toLowerCase()} failed. Fix what wrangler says above, and deploy again`);
}

async function hasDatabase(target: string[]): Promise<boolean> {
  progress('Looking for the database…');
  const list = ['d1', 'migrations', 'list', 'DB', '--remote', ...target];
  const { ok, errors } = await runWrangler(list, { mayAsk: true, keepsErrors: true });
  if (ok || NO_DATABASE.test(errors)) return ok;
  process.stderr.write(errors);
  throw new CliError(
    'listing migrations failed, so nothing was deployed. Fix what wrangler says above, and deploy again',
  );
}

/** Migrates and deploys the Worker. `target` holds wrangler's `--config` and `--env` options, and `more` the deploy's own. */
async function upload(target: string[], more: string[], dryRun: boolean): Promise<void> {
  const deployArgs = ['deploy', ...target, ...more];
  if (dryRun) return runOrFail('Building', [...deployArgs, '--dry-run'], { env: OFFLINE });
  // Wrangler must not prompt before migrating: it reports success after a "no", and new code would meet an old schema.
  const migrate = (): Promise<void> =>
    runOrFail('Applying migrations', ['d1', 'migrations', 'apply', 'DB', '--remote', ...target]);
  // Migrations come first, except on the first deploy, which is what creates the database.
  const isFirst = !(await hasDatabase(target));
  if (!isFirst) await migrate();
  const { env, hasUploaded } = watchUpload(scratchFolder());
  await runOrFail('Deploying', deployArgs, { mayAsk: true, env });
  if (!hasUploaded()) {
    throw new CliError(
      'nothing was deployed, because wrangler was told not to go on. The earlier version still runs. Copy any change from the dashboard into wrangler.toml, then deploy again and answer yes',
    );
  }
  if (isFirst) await migrate();
}

function nextSteps(worker: string, { env, dryRun }: DeployOptions): string[] {
  if (dryRun) return [`Dry run: the settings are valid, and ${worker} builds. Nothing was sent to Cloudflare.`];
  return [
    `Deployed ${worker}. Until its tokens are set, it takes only RUM events:`,
    ...['SECRET_TOKEN', 'ADMIN_TOKEN'].map((name) => `  npx wrangler secret put ${name}${env ? ` --env ${env}` : ''}`),
    'Check it with: npx apm-edge doctor --url <the address above>',
  ];
}

function removeAtExit(path: string): void {
  process.on('exit', () => rmSync(path, { recursive: true, force: true }));
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => process.exit(EXIT.failed));
}

function scratchFolder(): string {
  const folder = mkdtempSync(join(tmpdir(), 'apm-edge-'));
  removeAtExit(folder);
  return folder;
}

/** Writes the secrets as JSON, because in NAME=value lines wrangler expands `$` and lets the environment override. */
function writeAsJson(secrets: Record<string, string>): string {
  const path = join(scratchFolder(), 'secrets.json');
  writeFileSync(path, JSON.stringify(secrets), { mode: 0o600 });
  return path;
}

async function deploy(options: DeployOptions, command: Command): Promise<void> {
  const { env, dryRun = false, secretsFile } = options;
  if (!existsSync(CONFIG))
    throw new CliError(`there is no ${CONFIG} here. Make a folder with \`apm-edge init\``, EXIT.usage);
  const stale = staleInstallAdvice();
  if (stale) throw new CliError(`nothing was deployed. ${stale}`);
  const written = await readWranglerToml();
  refuseSwallowedOptions(command.args, Object.keys(written.env ?? {}), process.env);
  const config = env ? withEnvironment(written, env) : written;
  const secrets = secretsFile ? readVariablesFile(secretsFile) : undefined;
  const section = (env ? config.env?.[env] : config) ?? {};
  checkSettings(section, secrets);

  // The derived configuration is written beside wrangler.toml, because its paths are relative to that folder.
  const path = config === written ? CONFIG : `.wrangler-${env}.json`;
  if (path !== CONFIG) {
    writeFileSync(path, JSON.stringify(config, null, 2));
    removeAtExit(path);
  }
  // Wrangler prints the values of wrangler.toml's variables, but hides the value of one that is also given with --var.
  const more = secretsAmong(section.vars).map(([name, value]) => `--var=${name}:${value}`);
  if (secrets) more.push('--secrets-file', writeAsJson(secrets));
  await upload(['--config', path, `--env=${env ?? ''}`], more, dryRun);
  const worker = env ? workerNameOf(config, env) : String(config.name);
  print(options, { deployed: !dryRun, worker }, () => nextSteps(worker, options));
}

export function addDeployCommand(program: Command): void {
  const environment = new Option('--env <name>', 'a second deployment, with its own queues, database and bucket');
  program
    .command('deploy')
    .description(
      "check the settings, create this folder's Cloudflare resources, apply migrations and deploy the Worker",
    )
    .addOption(environment.env('CLOUDFLARE_ENV'))
    .option('--dry-run', 'check the settings and build, with no call to Cloudflare')
    .option('--secrets-file <file>', 'NAME=value lines to set as secrets in the same deploy', expandHome)
    .option('--json', 'print the result as JSON')
    .addHelpText('after', '\nSign in first with `npx wrangler login`, or set CLOUDFLARE_API_TOKEN.')
    .addHelpText('after', examples('deploy', 'deploy --env staging --dry-run', 'deploy --secrets-file ../apm.secrets'))
    .allowExcessArguments()
    .action(deploy);
}
