// This module follows a recipe of docs/frameworks.md as a user would, with the files and commands that the page gives.
import { cpSync, mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { basename, dirname, join, relative } from 'node:path';
import { afterAll, beforeAll, expect, onTestFinished } from 'vitest';
import { inPackage } from '../../../src/tools/local/package-root.ts';
import { blocksOf } from '../../docs/pages.ts';
import { launchBrowser, servePages } from '../../support/browser.ts';
import { plainEnvironment, run, scratchFolder, startProgram } from '../../support/cli.ts';
import { freePort } from '../../support/loopback.ts';
import { SECRET_TOKEN, startWorker } from '../../support/worker.ts';
import { built, NPM_BUILD } from '../agents/build-cache.ts';

const BLOCKS = blocksOf('docs/frameworks.md');
const NO_TELEMETRY = {
  NEXT_TELEMETRY_DISABLED: '1',
  NUXT_TELEMETRY_DISABLED: '1',
  ASTRO_TELEMETRY_DISABLED: '1',
  ASTRO_DISABLE_UPDATE_CHECK: 'true',
  NG_CLI_ANALYTICS: 'false',
  // If npx does not find a command in the project, it must not fetch a package of that name.
  npm_config_offline: 'true',
  npm_config_update_notifier: 'false',
};

/** The second build has more code at each of these comments. Minifiers drop it, so only a source map can hold it. */
export const EDITED = '// Only the source has this comment.';
const EDIT = `${EDITED}\n\nglobalThis.edited = ['more', 'code'];\n`;

/** Each application has two bugs: `pay` in its own component, and `ship` in this plain module. */
const CART = `${EDITED}
export function ship(order) {
  return order.address.city;
}
`;
export const PAY = "throw new Error('empty cart');";

/** The keys are the functions that fail. Each value is part of the error's message, and of the line that raises it. */
const FAILS_WITH = { pay: 'empty cart', ship: 'city', GET: 'empty shelf' };

let worker;
let browser;

export function useWorkerAndBrowser() {
  beforeAll(async () => {
    [worker, browser] = await Promise.all([startWorker(), launchBrowser()]);
  });
  afterAll(() => Promise.all([worker?.stop(), browser?.close()]));
}

function write(project, files) {
  for (const [name, text] of Object.entries(files)) {
    mkdirSync(dirname(join(project, name)), { recursive: true });
    writeFileSync(join(project, name), text);
  }
}

/** Packages are linked file by file, since Turbopack refuses a linked folder. */
async function newProject(packages) {
  const [installed, project] = [await built(packages, NPM_BUILD), scratchFolder()];
  await run('cp', ['-al', join(installed, 'node_modules'), join(installed, 'package.json'), project]);
  const own = join(project, 'node_modules/apm-edge');
  for (const name of ['package.json', 'dist']) cpSync(inPackage(name), join(own, name), { recursive: true });
  cpSync(inPackage('node_modules/commander'), join(own, 'node_modules/commander'), { recursive: true });
  symlinkSync(join(own, 'dist/cli/apm-edge.js'), join(project, 'node_modules/.bin/apm-edge'));
  return project;
}

const filesUnder = (folder) =>
  readdirSync(folder, { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile())
    .map((entry) => join(entry.parentPath, entry.name));

async function serve(project, { served, start }, env) {
  if (!start) {
    const folder = join(project, served);
    const files = filesUnder(folder).map((path) => [`/${relative(folder, path)}`, readFileSync(path)]);
    return servePages(Object.fromEntries(files));
  }
  const PORT = await freePort();
  const url = `http://127.0.0.1:${PORT}`;
  const server = startProgram('bash', ['-c', start], { cwd: project, env: { ...env, PORT, HOST: '127.0.0.1' } });
  await expect
    .poll(() =>
      fetch(url).then(
        ({ status }) => status,
        () => server.output,
      ),
    )
    .toBe(200);
  return { url, stop: server.stop };
}

/** Clicks a button until its error is stored, since a click does nothing before the framework has started. */
async function errorAfterClick(page, bug, service) {
  const stored = async () => {
    const { events } = (await worker.admin(`/admin/events?service=${service}&kind=error`)).body;
    const errors = events.map(({ document }) => document.error);
    return errors.find(({ exception }) => exception[0].message.includes(FAILS_WITH[bug]));
  };
  await expect
    .poll(() => page.click(`#${bug}`).then(stored), { interval: 1000, message: `${bug} fails` })
    .toBeDefined();
  return stored();
}

function expectAtItsLine(error, bug, files) {
  const [name, text] = Object.entries(files).find(([, source]) => source.includes(FAILS_WITH[bug]));
  const lines = text.split('\n');
  const at = lines.findIndex((line) => line.includes(FAILS_WITH[bug]));
  const [{ filename, function: called, line, library_frame, sourcemap }] = error.exception[0].stacktrace;
  expect
    .soft(
      [basename(filename), line.number, line.context, Boolean(library_frame)],
      sourcemap?.error ?? error.stack_trace,
    )
    .toEqual([basename(name), at + 1, lines[at], false]);
  expect.soft([called, error.culprit]).toEqual([bug, expect.stringContaining(`${basename(name)} in ${bug}`)]);
}

/**
 * Builds an application twice, opens each build in Chromium, and checks its errors' frames and groups, and that it
 * serves no source. `sections` name the recipe, and `build` is the framework's usual command if the recipe has none.
 */
export async function followRecipe(app) {
  const project = await newProject(app.packages);
  const blocks = ['source-maps-by-framework', ...app.sections].flatMap((name) =>
    BLOCKS.filter(({ section }) => section === `frameworks#${name}`),
  );
  const local = (text) => text.replaceAll('https://apm.example.com', worker.url);
  const recipeFiles = blocks
    .filter(({ language }) => language !== 'sh')
    .map(({ script }) => [/\/\/ (\S+)/.exec(script)[1], local(script)]);
  const commands = app.build ?? blocks.find(({ language }) => language === 'sh').script;
  write(project, Object.fromEntries(recipeFiles));

  const groups = [];
  for (const VERSION of ['1.0.0', '1.0.1']) {
    const sources = Object.entries({ 'src/cart.js': CART, ...app.files });
    const files = Object.fromEntries(
      sources.map(([name, text]) => [name, groups.length ? text.replace(EDITED, EDIT) : text]),
    );
    write(project, files);
    const env = plainEnvironment({ ...NO_TELEMETRY, VERSION, SECRET_TOKEN, APM_EDGE_URL: worker.url, NO_COLOR: '1' });
    env.PATH = `${dirname(process.execPath)}:${env.PATH}`;
    const { code, stdout, stderr } = await run('bash', ['-ec', app.adapt?.(commands) ?? commands], {
      cwd: project,
      env,
    });
    expect(code, stdout + stderr).toBe(0);
    // Two recipes can build the same map, which the second then finds already stored.
    expect.soft(stdout + stderr).toMatch(app.prints ?? /\d+ (uploaded|unchanged)/);

    const published = filesUnder(join(project, app.served)).filter(
      (path) =>
        /\.map\b/.test(basename(path)) ||
        /Only the source has|sourceMappingURL=data:[^,]*,[\w+/]{40}|"?sourcesContent"?: ?\[/.test(readFileSync(path)),
    );
    expect.soft(published).toEqual([]);
    app.check?.(project);

    const site = await serve(project, app, {
      ...env,
      OTEL_EXPORTER_OTLP_ENDPOINT: worker.url,
      OTEL_EXPORTER_OTLP_HEADERS: `Authorization=Bearer ${SECRET_TOKEN}`,
    });
    onTestFinished(site.stop);
    // An error of the previous build that is still queued would be taken for one of this build.
    await worker.settled();
    await worker.admin('/admin/events', { method: 'DELETE' });
    const page = await browser.newPage();
    await page.goto(site.url);
    const keys = [];
    for (const [bug, service] of Object.entries({ pay: 'shop', ship: 'shop', ...app.moreBugs })) {
      const error = await errorAfterClick(page, bug, service);
      expectAtItsLine(error, bug, files);
      keys.push(error.grouping_key);
    }
    groups.push(keys);
    await page.close();
    await site.stop();
  }
  expect([groups[1], new Set(groups[0]).size]).toEqual([groups[0], groups[0].length]);
}
