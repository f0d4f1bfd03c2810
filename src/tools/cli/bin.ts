#!/usr/bin/env node
import { spawn } from 'node:child_process';
import { messageOf } from '../../platform/log.ts';
import { isNodeNewEnough, newEnoughNode } from '../local/newer-node.ts';
// This is the entry point of `apm-edge`. If Node is too old for Miniflare and wrangler, the commands that use them are
// run again with a newer Node.
import { onNpmGone } from './dev/supervisor.ts';

const USE_WRANGLER_OR_MINIFLARE = ['dev', 'deploy'];
const RERUN_MARK = 'APM_EDGE_RERUN';

function fail(error: unknown): void {
  console.error(`error: ${messageOf(error)}`);
  process.exitCode = 1;
}

function runAgainWith(node: string): void {
  const child = spawn(node, process.argv.slice(1), {
    stdio: ['inherit', 'inherit', 'inherit', 'ipc'],
    env: { ...process.env, [RERUN_MARK]: 'true' },
  });
  onNpmGone(() => child.kill('SIGTERM'));
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP'] as const) process.on(signal, () => child.kill(signal));
  child.on('exit', (code) => process.exit(code ?? 1));
  child.on('error', fail);
}

/**
 * Stops a command that was run again under a newer Node when its parent's IPC channel closes, since the parent cannot
 * forward SIGKILL.
 */
function stopWithFirstProcess(): void {
  delete process.env[RERUN_MARK];
  const stop = (): unknown => process.kill(process.pid, 'SIGTERM');
  if (!process.connected) stop();
  process.on('disconnect', stop).channel?.unref();
}

if (process.env[RERUN_MARK]) stopWithFirstProcess();
const [command = '', ...options] = process.argv.slice(2);
const asksForHelp = options.includes('--help') || options.includes('-h');
if (isNodeNewEnough() || asksForHelp || !USE_WRANGLER_OR_MINIFLARE.includes(command)) {
  await (await import('./program.ts')).run(process.argv);
} else await newEnoughNode().then(runAgainWith, fail);
