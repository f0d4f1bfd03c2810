import { type BuildOptions, build } from 'esbuild';
import { inProject, writeOutput } from './output.ts';

export async function bundle(options: BuildOptions): Promise<void> {
  const { outputFiles } = await build({ ...options, absWorkingDir: inProject(), bundle: true, write: false });
  for (const file of outputFiles) writeOutput(file.path, file.contents);
}

/** The Worker as the package exports it, and as the local server runs it. */
export const bundleWorker = (): Promise<void> =>
  bundle({
    entryPoints: { worker: 'src/index.ts' },
    outdir: 'dist',
    format: 'esm',
    target: 'es2024',
    conditions: ['workerd', 'worker'],
    external: ['cloudflare:*', 'node:*'],
    loader: { '.wasm': 'copy' },
    assetNames: '[name]',
  });
