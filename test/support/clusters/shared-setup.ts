// Vitest's global set-up for the end-to-end tests. It starts each shared cluster when a test file first asks for it.
import { serveOnLoopback } from '../loopback.ts';
import { startCluster } from './real-cluster.ts';

export async function setup(project) {
  const clusters = new Map();
  const server = await serveOnLoopback(async (request, response) => {
    const [distribution, secure] = request.url.slice(1).split('?');
    if (!clusters.has(request.url)) clusters.set(request.url, startCluster({ distribution, secure: Boolean(secure) }));
    await clusters.get(request.url).then(
      ({ url }) => response.end(url),
      (error) => response.writeHead(500).end(error.message),
    );
  });
  project.provide('sharedClusters', server.url);
  return () => Promise.allSettled([server, ...clusters.values()].map(async (started) => (await started).stop()));
}
