import { readdirSync, rmSync } from 'node:fs';
import { type BuildOptions, build } from 'esbuild';
import { inProject, writeOutput } from './output.ts';

/** Returns the paths that it wrote. */
export async function bundle(options: BuildOptions): Promise<string[]> {
  const { outputFiles } = await build({ ...options, absWorkingDir: inProject(), bundle: true, write: false });
  for (const file of outputFiles) writeOutput(file.path, file.contents);
  return outputFiles.map(({ path }) => path);
}

/** The Worker as the package exports it, and as the local server runs it. */
export const bundleWorker = (): Promise<unknown> =>
  bundle({
    entryPoints: { worker: 'src/index.ts' },
    outdir: 'dist',
    format: 'esm',
    target: 'es2024',
    conditions: ['workerd', 'worker'],
    external: ['cloudflare:*', 'node:*'],
    loader: { '.wasm': 'copy' },
    assetNames: '[name]',
    minify: true,
    keepNames: true,
  });

/** The command for an installed package, where Node does not run TypeScript. */
export async function bundleCommand(): Promise<void> {
  const written = await bundle({
    entryPoints: { 'apm-edge': 'src/cli/bin.ts' },
    outdir: 'dist/cli',
    format: 'esm',
    platform: 'node',
    target: 'node20',
    packages: 'external',
    // So that Miniflare and wrangler are loaded only by the commands that use them.
    splitting: true,
  });
  // Chunks are named by their content, so earlier ones would pile up and be packed.
  const present = readdirSync(inProject('dist/cli')).map((name) => inProject('dist/cli', name));
  for (const path of present) if (path.endsWith('.js') && !written.includes(path)) rmSync(path, { force: true });
}
