// Ctrl-C goes to a whole process group, and workerd would die of it with the queue in its memory. So `dev` runs the
// server in a second process, in a group of its own, and the first process only passes on the requests to stop.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { EXIT } from '../../client/errors.ts';
import { progress } from '../output.ts';

const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;
const SERVER_MARK = 'APM_EDGE_SUPERVISED';
/** npm and other wrappers pass on a signal that the group has had already, so one Ctrl-C arrives several times. */
const SAME_SIGNAL_MS = 250;
const PARENT_POLL_MS = 500;

export const EXIT_SECONDS = 30;
/** The server sets itself a second less, so that it can say what was lost. */
export const OBEY_WITHIN_MS = { stop: EXIT_SECONDS * 1000, leave: 2000 };

const STOPPING = `Stopping within ${EXIT_SECONDS} s, once what is queued is delivered or parked. Ctrl-C again leaves at once.`;

type Order = keyof typeof OBEY_WITHIN_MS;

export const isSupervised = (): boolean => Boolean(process.env[SERVER_MARK] && process.send);

function onSignals(give: (order: Order) => void): void {
  let firstAt: number | undefined;
  for (const signal of SIGNALS) {
    process.on(signal, () => {
      firstAt ??= Date.now();
      give(Date.now() - firstAt < SAME_SIGNAL_MS ? 'stop' : 'leave');
    });
  }
}

/** A SIGTERM for `npm start` alone ends the shell that npm put between itself and this process, and goes no further. */
function onNpmGone(stop: () => void): void {
  const isForegroundScript = /(apm-edge|bin\.ts)[^&]*$/.test(process.env.npm_lifecycle_script ?? '');
  const parent = process.ppid;
  if (isForegroundScript) setInterval(() => process.ppid !== parent && stop(), PARENT_POLL_MS).unref();
}

/** Runs this same command again as the server, and gives its exit code. */
export async function superviseServer(): Promise<number> {
  const server = spawn(process.execPath, [...process.execArgv, ...process.argv.slice(1)], {
    detached: true,
    windowsHide: true,
    stdio: ['ignore', 'inherit', 'inherit', 'ipc'],
    env: { ...process.env, [SERVER_MARK]: 'true' },
  });
  const killGroup = (): void => {
    try {
      process.kill(process.platform === 'win32' ? Number(server.pid) : -Number(server.pid), 'SIGKILL');
    } catch {
      // Nothing is left of it.
    }
  };
  const given = new Set<Order>();
  const give = (order: Order): void => {
    if (given.has(order)) return;
    given.add(order);
    if (order === 'stop') progress(STOPPING);
    // With a callback, an order to a server that has just ended is no error.
    server.send(order, () => {});
    // Some of Miniflare's calls block the server's process for as long as workerd does not answer.
    setTimeout(() => {
      progress('error: the server does not answer and is killed, so what was queued may be lost');
      killGroup();
    }, OBEY_WITHIN_MS[order]).unref();
  };
  onSignals(give);
  onNpmGone(() => give('stop'));
  const [code] = await once(server, 'exit');
  // A server that was killed could not end its workerd.
  if (code === null) killGroup();
  return code ?? EXIT.failed;
}

interface StopRequests {
  /** Finish up and exit. */
  stop: AbortSignal;
  /** Exit at once: after a second Ctrl-C, or when the supervisor has been killed. */
  leave: AbortSignal;
}

/** For the server's process. */
export function listenToSupervisor(): StopRequests {
  const [stop, leave] = [new AbortController(), new AbortController()];
  const obey = (order: Order): void => {
    stop.abort();
    if (order === 'leave') leave.abort();
  };
  process.on('message', obey).on('disconnect', () => obey('leave'));
  if (!process.connected) obey('leave');
  // The channel alone must not keep a server that failed to start from exiting.
  process.channel?.unref();
  return { stop: stop.signal, leave: leave.signal };
}

export async function whenAborted(signal: AbortSignal): Promise<void> {
  if (!signal.aborted) await once(signal, 'abort');
}
