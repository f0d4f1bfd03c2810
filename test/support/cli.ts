import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { delimiter, dirname, join } from 'node:path';
import { onTestFinished } from 'vitest';
import { settingNames } from '../../src/settings/settings.ts';
import { inPackage } from '../../src/tools/local/package-root.ts';
import { ADMIN_TOKEN, SECRET_TOKEN } from './worker.ts';

export const CLI = inPackage('dist/cli/apm-edge.js');

/** The environment of a user who has set nothing of ours, with wrangler kept off the network. */
export function plainEnvironment(more = {}) {
  const isOurs = ([name]) =>
    settingNames().includes(name) ||
    /^(npm_(?!config_(registry|cache|userconfig))|APM_EDGE|CLOUDFLARE|VITEST|NODE_ENV)/.test(name);
  const PATH = process.env.PATH.split(delimiter)
    .filter((folder) => !folder.includes('node_modules'))
    .join(delimiter);
  return {
    ...Object.fromEntries(Object.entries(process.env).filter((entry) => !isOurs(entry))),
    PATH,
    WRANGLER_SEND_METRICS: 'false',
    WRANGLER_SEND_ERROR_REPORTS: 'false',
    WRANGLER_HIDE_BANNER: 'true',
    CLOUDFLARE_CF_FETCH_ENABLED: 'false',
    ...more,
  };
}

/** Within a test. Removed when the test ends. */
export function scratchFolder(files = {}) {
  const folder = mkdtempSync(join(tmpdir(), 'apm-edge-test-'));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true, maxRetries: 3 }));
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), content);
  }
  return folder;
}

/** Within a test. Starts a program in a process group of its own, as a shell does, and interrupts it when the test ends. */
export function startProgram(file, args, options) {
  const child = spawn(file, args, { ...options, detached: true, stdio: ['ignore', 'pipe', 'pipe'] });
  // The pipes close only when every process that inherited them has gone.
  const program = { child, output: '', ended: once(child, 'close').then(([code]) => code) };
  for (const stream of [child.stdout, child.stderr]) {
    stream.on('data', (text) => {
      program.output += text;
    });
  }
  program.signalGroup = (signal) => process.kill(-child.pid, signal);
  program.stop = () => {
    if (child.exitCode === null && !child.signalCode) program.signalGroup('SIGINT');
    return program.ended;
  };
  onTestFinished(program.stop);
  return program;
}

/** Within a test. Starts a local server, and gives its address once it has printed it. */
export function startDev(file, args, options) {
  const program = startProgram(file, args, options);
  return new Promise((resolve, reject) => {
    program.child.stdout.on('data', () => {
      if (!program.output.includes('serverUrl')) return;
      resolve(Object.assign(program, { url: /listening on (\S+)/.exec(program.output)[1] }));
    });
    program.ended.then(() => reject(new Error(`the server ended:\n${program.output}`)));
  });
}

/** Runs a program to its end, and never throws for its exit code. */
export function run(file, args, { input, ...options } = {}) {
  return new Promise((resolve) => {
    execFile(file, args, { maxBuffer: 1e8, ...options }, (error, stdout, stderr) =>
      resolve({ code: error?.code ?? 0, stdout, stderr }),
    ).stdin.end(input);
  });
}

/** Runs the built command against a server, with both tokens in its environment. */
export async function runCli(server, ...args) {
  const env = { PATH: process.env.PATH, APM_EDGE_URL: server.url, APM_EDGE_TOKEN: ADMIN_TOKEN, SECRET_TOKEN };
  const result = await run(process.execPath, [CLI, ...args], { env });
  return { ...result, json: args.includes('--json') && result.stdout ? JSON.parse(result.stdout) : undefined };
}
