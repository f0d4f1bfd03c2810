import { randomInt } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';

export async function readBody(request) {
  const chunks = [];
  for await (const chunk of request) chunks.push(chunk);
  return Buffer.concat(chunks);
}

/** An HTTP server on a free loopback port. A handler that throws drops its connection. */
export async function serveOnLoopback(handle) {
  const server = createServer((request, response) =>
    Promise.resolve(handle(request, response)).catch(() => request.socket.destroy()),
  );
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return {
    url: `http://127.0.0.1:${server.address().port}`,
    stop() {
      server.closeAllConnections();
      return once(server.close(), 'close');
    },
  };
}

// A port stays unused until its server has started, and the system could meanwhile give one of its own range, from
// 32768 up, to any other socket. So each of Vitest's workers takes its ports in turn from a block below that range.
const BLOCK_SIZE = 1000;
const BLOCK_START = 11_000 + (Number(process.env.VITEST_POOL_ID ?? 0) % 20) * BLOCK_SIZE;
// The random start keeps two runs on one machine apart.
let turn = randomInt(BLOCK_SIZE);

async function isFree(port) {
  const probe = createServer();
  try {
    await once(probe.listen(port, '127.0.0.1'), 'listening');
  } catch {
    return false;
  }
  await once(probe.close(), 'close');
  return true;
}

export async function freePort() {
  for (let tries = 0; tries < BLOCK_SIZE; tries++) {
    const port = BLOCK_START + (turn++ % BLOCK_SIZE);
    if (await isFree(port)) return port;
  }
  throw new Error(`none of the ${BLOCK_SIZE} ports from ${BLOCK_START} is free`);
}

export const freePorts = (count) => Promise.all(Array.from({ length: count }, freePort));
