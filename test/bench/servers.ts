// The servers under test, each a process tree of its own whose CPU time is read from /proc.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { inPackage } from '../../src/cli/package-root.ts';
import { freePort } from '../support/loopback.ts';
import { ADMIN_TOKEN, SECRET_TOKEN } from '../support/worker.ts';

const TICKS_PER_SECOND = 100;

const proc = (pid, file) => readFileSync(`/proc/${pid}/${file}`, 'utf8');
const threadsOf = (pid) => readdirSync(`/proc/${pid}/task`).map((thread) => `task/${thread}`);
const sum = (numbers) => numbers.reduce((total, number) => total + number, 0);

function treeOf(pid) {
  const children = threadsOf(pid).flatMap((thread) => proc(pid, `${thread}/children`).split(' ').filter(Boolean));
  return [pid, ...children.flatMap(treeOf)];
}

export const workerdOf = (pid) => treeOf(pid).findLast((member) => proc(member, 'comm').trim() === 'workerd');

/** User and system time. */
export function cpuSeconds(pid) {
  const [user, system] = proc(pid, 'stat').split(') ')[1].split(' ').slice(11, 13);
  return (Number(user) + Number(system)) / TICKS_PER_SECOND;
}

/** Finer than `cpuSeconds`, but blind to threads that have ended. */
export const cpuMilliseconds = (pid) =>
  sum(threadsOf(pid).map((thread) => Number.parseInt(proc(pid, `${thread}/schedstat`), 10))) / 1e6;

async function start(name, command, settings) {
  const port = await freePort();
  const state = mkdtempSync(join(tmpdir(), 'apm-edge-bench-'));
  const env = {
    PATH: process.env.PATH,
    WRANGLER_SEND_METRICS: 'false',
    SECRET_TOKEN,
    ADMIN_TOKEN,
    CLUSTER_SETUP: 'off',
    ...settings,
  };
  const child = spawn(command[0], [...command.slice(1), '--port', port, '--state', state], {
    cwd: state,
    env,
    stdio: ['ignore', 'ignore', 'inherit'],
  });
  const kill = () => child.kill();
  process.on('exit', kill);
  const url = `http://127.0.0.1:${port}`;
  while (!(await fetch(url).catch(() => false))) {
    if (child.exitCode !== null) throw new Error(`${name} did not start`);
    await sleep(100);
  }
  return {
    name,
    url,
    cpuSeconds: () => sum(treeOf(child.pid).map(cpuSeconds)),
    async stop() {
      process.off('exit', kill);
      kill();
      await once(child, 'exit');
      rmSync(state, { recursive: true, force: true, maxRetries: 3 });
    },
  };
}

export const startOurs = (sink) =>
  start('apm-edge', [process.execPath, inPackage('dist/cli/apm-edge.js'), 'dev'], { ELASTICSEARCH_URL: sink.url });
export const startPeer = (sink, path) => start('peer', [path], { ELASTICSEARCH_URL: sink.url });
export const startBaseline = (sink, name) =>
  start(name, [process.execPath, join(import.meta.dirname, 'baseline-server.ts')], {
    BASELINE: name,
    ELASTICSEARCH_URL: sink.url,
  });
