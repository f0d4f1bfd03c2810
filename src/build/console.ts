// The console, as strings that the Worker serves, and the demo page, as files that the command serves.
import { readdirSync, readFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { build } from 'esbuild';
import { DEMO_BUNDLE } from '../console/demo/release.ts';
import { inProject, writeOutput } from './output.ts';

function licenceNotice(folder: string): string {
  const { name, license } = JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'));
  const file = readdirSync(folder).find((entry) => /^licen[sc]e/i.test(entry));
  const text = file ? readFileSync(join(folder, file), 'utf8').trim() : `Licence: ${license}`;
  return `/*! ${name}\n\n${text}\n*/\n`;
}

/** The script ends with the licences of the packages in it, where they move no mapping. */
async function forBrowser(script: string, styles: string): Promise<{ script: string; map: string; styles: string }> {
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
  const folders = Object.keys(metafile.inputs).flatMap((path) => /.*node_modules\/(?:@[^/]+\/)?[^/]+/.exec(path) ?? []);
  const notices = Array.from(new Set(folders), (folder) => licenceNotice(inProject(folder))).join('');
  return { script: output('script.js') + notices, map: output('script.js.map'), styles: output('styles.css') };
}

const source = (name: string): string => readFileSync(inProject('src/console', name), 'utf8');

async function bundlePage(): Promise<void> {
  const { script, styles } = await forBrowser('src/console/main.tsx', 'src/console/styles/console.css');
  const files = { page: source('index.html'), icon: source('icon.svg'), script, styles };
  writeOutput(inProject('src/generated/console.ts'), `export const CONSOLE_FILES = ${JSON.stringify(files)};\n`);
}

async function bundleDemo(): Promise<void> {
  const { script, map, styles } = await forBrowser('src/console/demo/main.ts', 'src/console/demo/shop.css');
  const files = {
    'index.html': source('demo/index.html'),
    'shop.css': styles,
    [DEMO_BUNDLE]: script,
    [`${DEMO_BUNDLE}.map`]: map,
  };
  for (const [name, content] of Object.entries(files)) writeOutput(inProject('dist/demo', name), content);
}

export async function bundleConsole(): Promise<void> {
  await Promise.all([bundlePage(), bundleDemo()]);
}
