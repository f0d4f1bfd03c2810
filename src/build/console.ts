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

/** Minified files by name. A script ends with the licences of the packages in it, where they move no mapping. */
async function forBrowser(entryPoints: string[], outdir: string, name: string): Promise<Map<string, string>> {
  const { outputFiles, metafile } = await build({
    absWorkingDir: inProject(),
    entryPoints: entryPoints.map((path) => ({ in: path, out: name })),
    outdir,
    bundle: true,
    minify: true,
    target: 'es2022',
    sourcemap: 'external',
    metafile: true,
    write: false,
  });
  const folders = Object.keys(metafile.inputs).flatMap((path) => /.*node_modules\/(?:@[^/]+\/)?[^/]+/.exec(path) ?? []);
  const notices = Array.from(new Set(folders), (folder) => licenceNotice(inProject(folder))).join('');
  return new Map(outputFiles.map(({ path, text }) => [basename(path), path.endsWith('.js') ? text + notices : text]));
}

async function bundleDemo(): Promise<void> {
  const source = 'src/console/demo';
  // With the project's root as `outdir`, the map names its sources from there.
  const files = await forBrowser([`${source}/main.ts`, `${source}/shop.css`], '.', basename(DEMO_BUNDLE, '.js'));
  const write = (name: string, content = ''): void => writeOutput(inProject('dist/demo', name), content);
  write(DEMO_BUNDLE, files.get(DEMO_BUNDLE));
  write(`${DEMO_BUNDLE}.map`, files.get(`${DEMO_BUNDLE}.map`));
  write('shop.css', files.get(DEMO_BUNDLE.replace(/js$/, 'css')));
  write('index.html', readFileSync(inProject(source, 'index.html'), 'utf8'));
}

export async function bundleConsole(): Promise<void> {
  await bundleDemo();
}
