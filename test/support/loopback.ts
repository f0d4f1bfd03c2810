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

/** They are all held at once, so no two are the same. */
export async function freePorts(count) {
  const servers = await Promise.all(Array.from({ length: count }, () => serveOnLoopback(() => {})));
  await Promise.all(servers.map((server) => server.stop()));
  return servers.map(({ url }) => Number(new URL(url).port));
}

export const freePort = async () => (await freePorts(1))[0];
