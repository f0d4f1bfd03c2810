// This module starts the test server's process, and sends it requests.
import { fork } from 'node:child_process';
import { tmpdir } from 'node:os';
import { newEnoughNode } from '../local/newer-node.ts';
import { inPackage } from '../local/package-root.ts';
import type { FromServer, Reply, Request } from './messages.ts';

/** The test server inherits only these variables, since `NODE_OPTIONS` may load the agent that is being tested. */
const INHERITED_VARIABLES = /^(PATH|HOME|USERPROFILE|SYSTEMROOT|TMPDIR|TEMP|TMP|NODE_EXTRA_CA_CERTS)$/i;
const KEPT_ERROR_CHARACTERS = 2000;

export interface Connection {
  ask(request: Request): Promise<Reply>;
  /** Stops the test server, and resolves once its process and its workerd have ended. */
  close(): Promise<void>;
}

export async function connect(onLog?: (line: string) => void): Promise<Connection> {
  const child = fork(inPackage('dist', 'cli', 'test-server.js'), {
    execPath: await newEnoughNode(),
    execArgv: [],
    cwd: tmpdir(),
    env: Object.fromEntries(Object.entries(process.env).filter(([name]) => INHERITED_VARIABLES.test(name))),
    stdio: ['ignore', 'ignore', 'pipe', 'ipc'],
  });
  let errorOutput = '';
  const keepError = (text: unknown): void => {
    errorOutput = (errorOutput + text).slice(-KEPT_ERROR_CHARACTERS);
  };
  child.stderr?.on('data', keepError);
  const ended = new Promise<void>((resolve) =>
    child.on('exit', () => resolve()).on('error', (error) => resolve(keepError(error))),
  );

  const waiting = new Map<number, (reply: Reply) => void>();
  let lastId = 0;
  child.on('message', (message: FromServer) =>
    'log' in message ? onLog?.(message.log) : waiting.get(message.id)?.(message),
  );

  return {
    async ask(request) {
      const id = ++lastId;
      const reply = await new Promise<Reply>((resolve) => {
        waiting.set(id, resolve);
        ended.then(() => resolve({ id, error: `the test server has stopped. ${errorOutput}`.trim() }));
        if (child.connected) child.send({ ...request, id });
      });
      waiting.delete(id);
      if (reply.error) throw new Error(reply.error);
      return reply;
    },
    close() {
      if (child.connected) child.disconnect();
      return ended;
    },
  };
}
