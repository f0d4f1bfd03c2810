// This module builds dist: the Worker, the code that runs in Node, and the licences of the packages bundled in them.
import { execFile } from 'node:child_process';
import { readdirSync, readFileSync, rmSync } from 'node:fs';
import { promisify } from 'node:util';
import { type BuildOptions, build } from 'esbuild';
import { noticesOf } from './notices.ts';
import { inProject, writeOutput } from './output.ts';
import { generateWorkerOptions } from './worker-options.ts';

/** Other projects import these entry points. The keys are their file names in dist/cli. */
const LIBRARIES = { testing: 'src/tools/testing/index.ts', plugin: 'src/tools/plugin/index.ts' };
const RUM_FILTER = 'src/tools/plugin/rum-filter.ts';

interface Bundled {
  inputs: string[];
  outputs: string[];
}

async function bundle(options: BuildOptions): Promise<Bundled> {
  const fixed = { absWorkingDir: inProject(), bundle: true, format: 'esm', metafile: true, write: false } as const;
  const { outputFiles, metafile } = await build({ ...options, ...fixed });
  for (const file of outputFiles) writeOutput(file.path, file.contents);
  return { inputs: Object.keys(metafile.inputs), outputs: outputFiles.map(({ path }) => path) };
}

/** Bundles the Worker that the package exports, and the wrapper that the local server runs it in. */
const bundleWorker = (): Promise<Bundled> =>
  bundle({
    entryPoints: { worker: 'src/index.ts', 'queue-keeper': 'src/tools/local/queue-keeper.ts' },
    outdir: 'dist',
    target: 'es2024',
    conditions: ['workerd', 'worker'],
    external: ['cloudflare:*', 'node:*'],
    loader: { '.wasm': 'copy' },
    assetNames: '[name]',
    minify: true,
  });

/** Bundles the command and the libraries, because Node does not run TypeScript from an installed package. */
async function bundleCommand(): Promise<Bundled> {
  const { dependencies } = JSON.parse(readFileSync(inProject('package.json'), 'utf8'));
  const bundled = await bundle({
    entryPoints: {
      'apm-edge': 'src/tools/cli/bin.ts',
      'test-server': 'src/tools/testing/server-process.ts',
      ...LIBRARIES,
    },
    outdir: 'dist/cli',
    platform: 'node',
    target: 'node20',
    mainFields: ['module', 'main'],
    external: Object.keys(dependencies),
    // With code splitting, Miniflare and wrangler are loaded only by the commands that use them.
    splitting: true,
  });
  // Chunks of earlier builds are removed, because their hashed names differ and they would pile up in the package.
  const present = readdirSync(inProject('dist/cli')).map((name) => inProject('dist/cli', name));
  for (const path of present)
    if (path.endsWith('.js') && !bundled.outputs.includes(path)) rmSync(path, { force: true });
  return bundled;
}

const bundleRumFilter = (): Promise<Bundled> =>
  bundle({ entryPoints: { rum: RUM_FILTER }, outdir: 'dist/browser', target: 'es2017' });

async function declareTypes(): Promise<void> {
  const options = '--ignoreConfig --declaration --emitDeclarationOnly --noCheck --rootDir src --outDir dist/types';
  const tsc = inProject('node_modules/typescript/bin/tsc');
  await promisify(execFile)(process.execPath, [tsc, ...options.split(' '), ...Object.values(LIBRARIES), RUM_FILTER], {
    cwd: inProject(),
  });
}

/** Builds the package. `browserInputs` lists the source files of the console and the demo, whose licences ship too. */
export async function bundlePackage(browserInputs: string[]): Promise<void> {
  const [worker, command] = await Promise.all([
    bundleWorker(),
    bundleCommand(),
    bundleRumFilter(),
    declareTypes(),
    generateWorkerOptions(),
  ]);
  const notices = noticesOf(new Set([...worker.inputs, ...command.inputs, ...browserInputs]));
  const preface =
    "The files in this folder hold code of the packages below. The Apache License's text is in ../LICENSE.";
  writeOutput(
    inProject('dist/THIRD-PARTY-NOTICES.txt'),
    `${[preface, ...notices].join(`\n\n${'-'.repeat(80)}\n\n`)}\n`,
  );
}
