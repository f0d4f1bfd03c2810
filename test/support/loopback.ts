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

export async function freePort() {
  const server = await serveOnLoopback(() => {});
  await server.stop();
  return Number(new URL(server.url).port);
}
