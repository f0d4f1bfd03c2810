// The console, as strings that the Worker serves, and the demo page, as files that the command serves.
import { readFileSync } from 'node:fs';
import { basename } from 'node:path';
import { build } from 'esbuild';
import { DEMO_BUNDLE } from '../local/demo-release.ts';
import { noticesOf } from './notices.ts';
import { inProject, writeOutput } from './output.ts';

interface Built {
  script: string;
  map: string;
  styles: string;
  inputs: string[];
}

/** The script ends with the licences of the packages in it, where they move no mapping. */
async function forBrowser(script: string, styles: string): Promise<Built> {
  const { outputFiles, metafile } = await build({
    absWorkingDir: inProject(),
    entryPoints: { script, styles },
    // Nothing is written there, but the map names its sources from it.
    outdir: '.',
    bundle: true,
    minify: true,
    target: 'es2022',
    sourcemap: 'external',
    metafile: true,
    write: false,
  });
  const output = (name: string): string => outputFiles.find(({ path }) => basename(path) === name)?.text ?? '';
  const inputs = Object.keys(metafile.inputs);
  const notices = noticesOf(inputs)
    .map((notice) => `/*! ${notice.replaceAll('*/', '* /')}\n*/\n`)
    .join('');
  return { script: output('script.js') + notices, map: output('script.js.map'), styles: output('styles.css'), inputs };
}

const source = (name: string): string => readFileSync(inProject('src/tools/console', name), 'utf8');

async function bundlePage(): Promise<string[]> {
  const { script, styles, inputs } = await forBrowser(
    'src/tools/console/main.tsx',
    'src/tools/console/styles/console.css',
  );
  const files = { page: source('index.html'), icon: source('icon.svg'), script, styles };
  writeOutput(inProject('src/generated/console.ts'), `export const CONSOLE_FILES = ${JSON.stringify(files)};\n`);
  return inputs;
}

async function bundleDemo(): Promise<string[]> {
  const { script, map, styles, inputs } = await forBrowser(
    'src/tools/console/demo/main.ts',
    'src/tools/console/demo/shop.css',
  );
  const files = {
    'index.html': source('demo/index.html'),
    'shop.css': styles,
    [DEMO_BUNDLE]: script,
    [`${DEMO_BUNDLE}.map`]: map,
  };
  for (const [name, content] of Object.entries(files)) writeOutput(inProject('dist/demo', name), content);
  return inputs;
}

/** Returns the files that went into the two bundles. */
export async function bundleConsole(): Promise<string[]> {
  return (await Promise.all([bundlePage(), bundleDemo()])).flat();
}
