// The servers under test, whose CPU time is read from /proc.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync, readFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import { FAMILIES } from '../../src/cluster/families.ts';
import { takeLease, targetOf } from '../../src/cluster/store.ts';
import { settingsOf } from '../../src/settings/settings.ts';
import { freePort } from '../support/loopback.ts';
import { ADMIN_TOKEN, startWorker } from '../support/worker.ts';
import { buildWorker } from './build-worker.ts';

const TICKS_PER_SECOND = 100;

const proc = (pid, file) => readFileSync(`/proc/${pid}/${file}`, 'utf8');
const threadsOf = (pid) => readdirSync(`/proc/${pid}/task`).map((thread) => `task/${thread}`);

export const newestWorkerd = () =>
  threadsOf(process.pid)
    .flatMap((thread) => proc(process.pid, `${thread}/children`).split(' ').filter(Boolean))
    .findLast((child) => proc(child, 'comm').trim() === 'workerd');

/** User and system time, of all threads. */
function cpuSeconds(pid) {
  const [user, system] = proc(pid, 'stat').split(') ')[1].split(' ').slice(11, 13);
  return (Number(user) + Number(system)) / TICKS_PER_SECOND;
}

/** Finer than `cpuSeconds`, but blind to threads that have ended. */
export const cpuMilliseconds = (pid) =>
  threadsOf(pid).reduce((sum, thread) => sum + Number.parseInt(proc(pid, `${thread}/schedstat`), 10), 0) / 1e6;

/** As if the reconciler had installed our own templates, so that the sink finishes each document. */
async function claimOwnTemplates(worker, settings) {
  const lease = await takeLease(await worker.miniflare.getD1Database('DB'), targetOf(settingsOf(settings)));
  const families = Object.fromEntries(FAMILIES.map(({ stem }) => [stem, { provider: 'apm-edge' }]));
  const profile = { layout: 'data-streams', bulkParameters: {}, reroutable: [], families };
  await lease.release({ ...lease.state, readiness: { profile } });
}

/** Reached on a socket of its own, past Miniflare's stand-in for Cloudflare's edge. */
export async function startOurs(sink, { isFinished = false, discardsMessages = false, inspectorPort, sampling } = {}) {
  const settings = {
    ELASTICSEARCH_URL: sink.url,
    CLUSTER_SETUP: isFinished ? 'plan' : 'off',
    ...(sampling && { TAIL_SAMPLING: sampling }),
  };
  const code = await buildWorker('measured-worker.ts', tmpdir());
  const overrides = { ...code, unsafeDirectSockets: [{ host: '127.0.0.1', port: 0 }] };
  const worker = await startWorker({ ...settings, DISCARDS_MESSAGES: discardsMessages }, { overrides, inspectorPort });
  if (isFinished) await claimOwnTemplates(worker, settings);
  const { origin: url } = await worker.miniflare.unsafeGetDirectURL('apm-edge');
  const pid = newestWorkerd();
  async function post(path) {
    const response = await fetch(url + path, { method: 'POST', headers: { authorization: `Bearer ${ADMIN_TOKEN}` } });
    if (!response.ok) throw new Error(`${path}: ${await response.text()}\n${worker.logs.join('\n')}`);
    return response.json();
  }
  return {
    url,
    miniflare: worker.miniflare,
    cpuSeconds: () => cpuSeconds(pid),
    /** Delivers what is queued, and gives all that has been counted since the start. */
    drain: (batches = Number.POSITIVE_INFINITY) => post(`/drain/${batches}`),
    deliverAt: (time) => post(`/at/${time}`),
    flushRollups: () => post('/admin/rollups/flush'),
    stop: worker.stop,
  };
}

export async function startPeer(sink, path) {
  const port = await freePort();
  const child = spawn(path, ['--port', port], {
    env: { ELASTICSEARCH_URL: sink.url },
    stdio: ['ignore', 'ignore', 'inherit'],
  });
  const kill = () => child.kill();
  process.on('exit', kill);
  const url = `http://127.0.0.1:${port}`;
  while (!(await fetch(url).catch(() => false))) {
    if (child.exitCode !== null) throw new Error('the peer did not start');
    await sleep(100);
  }
  return {
    url,
    cpuSeconds: () => cpuSeconds(child.pid),
    async stop() {
      process.off('exit', kill);
      kill();
      await once(child, 'exit');
    },
  };
}
