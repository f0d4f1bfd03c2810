import { join } from 'node:path';
import { build } from 'esbuild';

/** Overrides for `startWorker` that run a file of this folder in the real Worker's place. */
export async function buildWorker(file, folder) {
  const { outputFiles } = await build({
    entryPoints: { worker: join(import.meta.dirname, file) },
    outdir: folder,
    bundle: true,
    write: false,
    format: 'esm',
    conditions: ['workerd', 'worker'],
    external: ['cloudflare:*', 'node:*'],
    loader: { '.wasm': 'copy' },
  });
  const modules = outputFiles.map(({ path, contents }) => ({
    type: path.endsWith('.js') ? 'ESModule' : 'CompiledWasm',
    path,
    contents,
  }));
  return { modulesRoot: folder, modules: modules.sort((a, b) => b.type.localeCompare(a.type)) };
}
