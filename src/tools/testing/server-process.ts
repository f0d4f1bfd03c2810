// The test server runs in this separate process, which keeps Miniflare away from the test's Node version, fake timers
// and instrumentation. It ends whenever the test's process does.
import { readFileSync } from 'node:fs';
import { messageOf } from '../../platform/log.ts';
import { inPackage } from '../local/package-root.ts';
import { type LocalServer, startLocalServer, type Variables } from '../local/server.ts';
import type { FromServer, Request } from './messages.ts';

const BATCH_SECONDS = 0.02;

let started: Promise<LocalServer> | undefined;

const tell = (message: FromServer): unknown => process.connected && process.send?.(message);

async function start(port: number, settings: Variables): Promise<LocalServer> {
  const { worker } = JSON.parse(readFileSync(inPackage('dist', 'worker-options.json'), 'utf8'));
  const onLog = (log: string): unknown => tell({ log });
  const variables = (): Variables => settings;
  const server = await startLocalServer({ worker, port, variables, batchSeconds: BATCH_SECONDS, onLog });
  // The cron handler runs once at start-up, because events wait until it has installed the cluster's templates.
  if (settings.ELASTICSEARCH_URL) await server.runSchedule();
  return server;
}

process.on('message', async (request: Request & { id: number }) => {
  try {
    if (request.action === 'start') started = start(request.port, request.settings as Variables);
    const server = await started;
    if (request.action === 'settle') await server?.settled(request.timeoutMs, request.openStreamMs);
    tell({ id: request.id, url: server?.url });
  } catch (error) {
    tell({ id: request.id, error: messageOf(error) });
  }
});

process.on('disconnect', async () => {
  await started?.then((server) => server.stop()).catch(() => undefined);
  process.exit();
});
