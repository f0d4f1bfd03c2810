// Ctrl-C signals a whole process group, which would kill workerd with the queue still in its memory. So `dev` runs the
// server in a second process with its own group, and the first process, the supervisor, forwards requests to stop.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { EXIT } from '../../client/errors.ts';
import { progress } from '../output.ts';

const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;
const SERVER_MARK = 'APM_EDGE_SUPERVISED';
/** Signals this close together count as one, because npm and other wrappers forward the same Ctrl-C again. */
const SAME_SIGNAL_MS = 250;
const PARENT_POLL_MS = 500;

export const EXIT_SECONDS = 30;
/**
 * The parent process kills the local server if it takes longer than this to stop. The server gives up 1 s earlier, to
 * report what was lost.
 */
export const DEADLINES_MS = { stop: EXIT_SECONDS * 1000, leave: 2000 };

const STOPPING = `Stopping within ${EXIT_SECONDS} s, once what is queued is delivered or parked. Ctrl-C again leaves at once.`;

type StopRequest = keyof typeof DEADLINES_MS;

export const isSupervised = (): boolean => Boolean(process.env[SERVER_MARK] && process.send);

function onSignals(forward: (request: StopRequest) => void): void {
  let firstAt: number | undefined;
  for (const signal of SIGNALS) {
    process.on(signal, () => {
      firstAt ??= Date.now();
      forward(Date.now() - firstAt < SAME_SIGNAL_MS ? 'stop' : 'leave');
    });
  }
}

/**
 * Calls `stop` when the parent process ends, because a SIGTERM to `npm start` kills only the shell that npm started.
 */
export function onNpmGone(stop: () => void): void {
  const isForegroundScript = /(apm-edge|bin\.ts)[^&]*$/.test(process.env.npm_lifecycle_script ?? '');
  if (!isForegroundScript) return;
  const parent = process.ppid;
  const poll = setInterval(() => {
    if (process.ppid === parent) return;
    clearInterval(poll);
    stop();
  }, PARENT_POLL_MS).unref();
}

/** Runs the current command again in a child process, as the server, and returns that process's exit code. */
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
      // Killing the server's process group fails if it has already ended, which is harmless.
    }
  };
  const forwarded = new Set<StopRequest>();
  const forward = (request: StopRequest): void => {
    if (forwarded.has(request)) return;
    forwarded.add(request);
    if (request === 'stop') progress(STOPPING);
    // The empty callback keeps `send` from raising an error if the server has just exited.
    server.send(request, () => {});
    // The supervisor enforces the deadline, because Miniflare can block the server's process while workerd hangs.
    setTimeout(() => {
      progress('error: the server does not answer and is killed, so what was queued may be lost');
      killGroup();
    }, DEADLINES_MS[request]).unref();
  };
  onSignals(forward);
  onNpmGone(() => forward('stop'));
  const [code] = await once(server, 'exit');
  // If the server was killed by a signal, its workerd is still running and must be killed too.
  if (code === null) killGroup();
  return code ?? EXIT.failed;
}

interface StopSignals {
  /** This signal asks the server to empty its queue and exit. */
  stop: AbortSignal;
  /** This signal asks the server to exit at once, after a second Ctrl-C or when the supervisor has been killed. */
  leave: AbortSignal;
}

/** Runs in the server's process, and turns the supervisor's messages into abort signals. */
export function listenToSupervisor(): StopSignals {
  const [stop, leave] = [new AbortController(), new AbortController()];
  const receive = (request: StopRequest): void => {
    stop.abort();
    if (request === 'leave') leave.abort();
  };
  process.on('message', receive).on('disconnect', () => receive('leave'));
  if (!process.connected) receive('leave');
  // The IPC channel must not keep the process alive if the server failed to start.
  process.channel?.unref();
  return { stop: stop.signal, leave: leave.signal };
}

export async function whenAborted(signal: AbortSignal): Promise<void> {
  if (!signal.aborted) await once(signal, 'abort');
}
