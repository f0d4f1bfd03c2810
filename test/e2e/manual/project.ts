// The folder in which the manual's commands run: one from `init`, with the package linked in and two small builds.
import { mkdirSync, mkdtempSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { transformSync } from 'esbuild';
import { inPackage } from '../../../src/tools/local/package-root.ts';
import { CLI, run } from '../../support/cli.ts';
import { freePort } from '../../support/loopback.ts';

/** Long enough for the column that the manual asks about to be in the `throw`. */
const SOURCE = `export function checkout() {\n  throw new Error('${'x'.repeat(3000)}');\n}\n`;

function build(script, debugId) {
  const { code, map } = transformSync(SOURCE, { minify: true, sourcemap: 'external', sourcefile: 'src/cart.ts' });
  return { [script]: code, [`${script}.map`]: JSON.stringify({ ...JSON.parse(map), debugId }) };
}

const launcher = (script) => `#!/bin/sh\nexec "${process.execPath}" "${script}" "$@"\n`;

/** `root` holds the project's `folder`, and what lies beside it. `port` is the one that `wrangler dev` takes. */
export async function makeProject() {
  const root = mkdtempSync(join(tmpdir(), 'apm-edge-manual-'));
  const folder = join(root, 'site');
  await run(process.execPath, [CLI, 'init', folder, '--package', 'unused']);
  const port = await freePort();
  const config = readFileSync(join(folder, 'wrangler.toml'), 'utf8');
  const files = {
    'wrangler.toml': config.replace(/^port = .*/m, `port = ${port}\ninspector_port = 0`),
    '../apm.secrets': 'SECRET_TOKEN=from-the-$file\n',
    'node_modules/.bin/apm-edge': launcher(CLI),
    'node_modules/.bin/wrangler': launcher(inPackage('node_modules/wrangler/bin/wrangler.js')),
    ...build('dist/app.js', crypto.randomUUID()),
    ...build('build/server.js'),
  };
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), content, { mode: 0o755 });
  }
  symlinkSync(inPackage(), join(folder, 'node_modules/apm-edge'));
  return { root, folder, port };
}
