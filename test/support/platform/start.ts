import { readdirSync } from 'node:fs';
import { build } from 'esbuild';
import { inPackage } from '../../../src/tools/local/package-root.ts';
import { startWorker } from '../worker.ts';

async function modules() {
  const builtWorker = {
    name: 'built-worker',
    setup: (plugin) =>
      plugin.onResolve({ filter: /dist\/worker\.js$/ }, () => ({ path: './worker.js', external: true })),
  };
  const { outputFiles } = await build({
    entryPoints: [inPackage('test/support/platform/entry.ts')],
    bundle: true,
    write: false,
    format: 'esm',
    external: ['node:*', 'cloudflare:*'],
    plugins: [builtWorker],
  });
  const wasm = readdirSync(inPackage('dist')).filter((name) => name.endsWith('.wasm'));
  return [
    { type: 'ESModule', path: inPackage('dist', 'on-platform.js'), contents: outputFiles[0].text },
    { type: 'ESModule', path: inPackage('dist', 'worker.js') },
    ...wasm.map((name) => ({ type: 'CompiledWasm', path: inPackage('dist', name) })),
  ];
}

/**
 * `startWorker`, on the wrapped bindings. `platform` takes `seed`, `faults`, `latencyMs` and `maxConcurrency`, as JSON.
 * `worker.platform()` gives `{ calls, injected }`. It and `stop` throw if a rule has been broken.
 */
export async function startWorkerOnPlatform(settings = {}, platform = {}, options = {}) {
  const overrides = { ...options.overrides, modules: await modules() };
  const worker = await startWorker({ ...settings, PLATFORM: platform }, { ...options, overrides });
  async function report() {
    const reply = await fetch(`${worker.url}/__platform`);
    const { violations, ...counts } = await reply.json();
    if (violations.length) throw new Error(`production's rules were broken:\n${violations.join('\n')}`);
    return counts;
  }
  const changePlatform = (changes) =>
    fetch(`${worker.url}/__platform`, { method: 'PUT', body: JSON.stringify(changes) });
  return { ...worker, changePlatform, platform: report, stop: () => report().finally(worker.stop) };
}
