// This module bundles the console into strings that the Worker serves, and the demo page into files for `dev`.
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

/** Bundles a page's script and styles. Licence notices go at the script's end, where they shift no mapping. */
async function forBrowser(script: string, styles: string): Promise<Built> {
  const { outputFiles, metafile } = await build({
    absWorkingDir: inProject(),
    entryPoints: { script: `src/tools/console/${script}`, styles: `src/tools/console/${styles}` },
    // Nothing is written to `outdir`, but the source map's paths are relative to it.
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
  const { script, styles, inputs } = await forBrowser('main.tsx', 'styles/console.css');
  const files = { page: source('index.html'), icon: source('icon.svg'), script, styles };
  writeOutput(inProject('src/generated/console.ts'), `export const CONSOLE_FILES = ${JSON.stringify(files)};\n`);
  return inputs;
}

async function bundleDemo(): Promise<string[]> {
  const { script, map, styles, inputs } = await forBrowser('demo/main.ts', 'demo/shop.css');
  const files = {
    'index.html': source('demo/index.html'),
    'shop.css': styles,
    [DEMO_BUNDLE]: script,
    [`${DEMO_BUNDLE}.map`]: map,
  };
  for (const [name, content] of Object.entries(files)) writeOutput(inProject('dist/demo', name), content);
  return inputs;
}

/** Bundles the console and the demo, and returns the source files that went into them. */
export async function bundleConsole(): Promise<string[]> {
  return (await Promise.all([bundlePage(), bundleDemo()])).flat();
}
