import { execSync } from 'node:child_process';
import { cpSync, existsSync, mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { type Command, InvalidArgumentError } from 'commander';
import { isDeadLetterQueue } from '../../../platform/queue-names.ts';
import { CliError } from '../../client/errors.ts';
import { FETCHED_VERSION } from '../../local/newer-node.ts';
import { inPackage, readManifest } from '../../local/package-root.ts';
import { expandHome } from '../../maps/paths.ts';
import { rateLimitNamespaceOf } from '../deploy/rate-limit-namespace.ts';
import { examples, type OutputOptions, print, progress } from '../output.ts';

interface InitOptions extends OutputOptions {
  name: string;
  package?: string;
}

function parseName(text: string): string {
  // A queue's name may have 63 characters. The suffix "-dead-letters" takes 13, and only that queue may have it.
  if (/^[a-z][a-z\d-]{1,48}[a-z\d]$/.test(text) && !isDeadLetterQueue(text)) return text;
  throw new InvalidArgumentError('Use 3 to 50 lower-case letters, digits and dashes, without "dlq" or "dead-letter".');
}

/** Packs the running package into the new folder, so that `npm install` does not need to find it on a registry. */
function packInto(folder: string): string {
  const staging = mkdtempSync(join(tmpdir(), 'apm-edge-'));
  try {
    const manifest = readManifest();
    for (const path of [...manifest.files, 'LICENSE'])
      cpSync(inPackage(path), join(staging, path), { recursive: true });
    writeFileSync(
      join(staging, 'package.json'),
      JSON.stringify({ ...manifest, scripts: {}, devDependencies: {} }, null, 2),
    );
    execSync('npm pack --loglevel=error --dry-run=false', { cwd: staging });
    const tarball = `${manifest.name}-${manifest.version}.tgz`;
    cpSync(join(staging, tarball), join(folder, 'vendor', tarball));
    return `file:vendor/${tarball}`;
  } finally {
    rmSync(staging, { recursive: true, force: true });
  }
}

function wranglerConfig(name: string): string {
  return readFileSync(inPackage('wrangler.toml'), 'utf8')
    .replace(/^(\w+ = ")apm-edge/gm, `$1${name}`)
    .replace(/^namespace_id = .*/m, `namespace_id = "${rateLimitNamespaceOf(name)}"`)
    .replace(/^main = .*/m, 'main = "index.js"')
    .replace(/^\[build\]\r?\n.*\r?\n\r?\n/m, '')
    .replace(/^database_id = .*\r?\n/m, '')
    .replace(/^migrations_dir = .*/m, 'migrations_dir = "node_modules/apm-edge/migrations"')
    .replaceAll(' docs/', ' node_modules/apm-edge/docs/');
}

function init(folder: string, options: InitOptions): void {
  if (existsSync(folder) && readdirSync(folder).some((entry) => entry !== '.git'))
    throw new CliError(`${folder} is not empty. Choose a new folder`);
  mkdirSync(folder, { recursive: true });
  if (!options.package) progress('Copying the package…');
  const { dependencies, allowScripts } = readManifest();
  const manifest = {
    name: `${options.name}-deployment`,
    private: true,
    type: 'module',
    scripts: { start: 'apm-edge dev', deploy: 'apm-edge deploy' },
    dependencies: {
      'apm-edge': options.package ?? packInto(folder),
      // The `node` package makes `npx wrangler` work in the new folder even if the system's Node is too old.
      node: FETCHED_VERSION,
      wrangler: dependencies.wrangler,
    },
    allowScripts,
  };
  const files = {
    'package.json': `${JSON.stringify(manifest, null, 2)}\n`,
    'wrangler.toml': wranglerConfig(options.name),
    'index.js': "export * from 'apm-edge';\nexport { default } from 'apm-edge';\n",
    '.gitignore': 'node_modules\n.wrangler\n.dev.vars\n.env\n',
  };
  for (const [name, content] of Object.entries(files)) writeFileSync(join(folder, name), content);
  print(options, { folder, files: readdirSync(folder) }, () => [
    `Created ${folder}. Next:`,
    `  cd ${folder} && npm install`,
    '  npm start        # on this computer',
    '  npm run deploy   # on Cloudflare',
    !options.package &&
      'To upgrade later, copy the new package into vendor/, and run: npm install ./vendor/<its name>.tgz',
  ]);
}

export function addInitCommand(program: Command): void {
  program
    .command('init')
    .description('make a deployable folder, with its own wrangler.toml, that imports the Worker from this package')
    .argument('<folder>', 'a new or empty folder', expandHome)
    .option('--name <name>', 'the name of the Worker, its database, bucket and queues', parseName, 'apm-edge')
    .option('--package <spec>', 'where npm is to get apm-edge, such as a git URL (default: a copy in the folder)')
    .option('--json', 'print the result as JSON')
    .addHelpText('after', examples('init my-apm', 'init shop-apm --name shop-apm'))
    .action(init);
}
