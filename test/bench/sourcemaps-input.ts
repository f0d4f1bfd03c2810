// Source maps of real code: webpack's own library, minified by esbuild, repeated until the map is large enough.
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { decode } from '@jridgewell/sourcemap-codec';
import { build } from 'esbuild';
import { inPackage } from '../../src/tools/local/package-root.ts';

const LIBRARY = inPackage('node_modules', 'webpack', 'lib');
const MAP_BYTES_PER_SOURCE_BYTE = 1.55;

/** The map, and `count` mapped positions spread evenly over it, counted from 1. */
export async function generateMap(megabytes, count) {
  const files = readdirSync(LIBRARY, { recursive: true })
    .filter((name) => name.endsWith('.js'))
    .sort();
  const sources = new Map();
  for (let size = 0; size * MAP_BYTES_PER_SOURCE_BYTE < megabytes * 1e6; ) {
    const file = files[sources.size % files.length];
    const contents = `// ${sources.size}\n${readFileSync(join(LIBRARY, file), 'utf8')}`;
    sources.set(`copy-${sources.size}/${file}`, contents);
    size += contents.length;
  }
  const setup = (bundler) => {
    bundler.onResolve({ filter: /./ }, ({ path }) =>
      sources.has(path) ? { path, namespace: 'app' } : { external: true },
    );
    bundler.onLoad({ filter: /./ }, ({ path }) => ({ contents: sources.get(path) }));
  };
  const { outputFiles } = await build({
    stdin: { contents: [...sources.keys()].map((path) => `require(${JSON.stringify(path)});`).join('\n') },
    outfile: 'app.js',
    bundle: true,
    minify: true,
    sourcemap: true,
    write: false,
    logLevel: 'error',
    plugins: [{ name: 'copies', setup }],
  });
  const map = outputFiles.find(({ path }) => path.endsWith('.map'));
  const lines = decode(JSON.parse(map.text).mappings);
  const step = Math.floor(lines.reduce((sum, line) => sum + line.length, 0) / (count + 1));
  let seen = 0;
  const positions = lines.flatMap((line, at) =>
    line.filter(() => ++seen % step === 0).map(([column]) => [at + 1, column + 1]),
  );
  return { bytes: map.contents, positions: positions.slice(0, count) };
}
