import { setTimeout as sleep } from 'node:timers/promises';
import { freePorts } from '../loopback.ts';
import { clientOf, PASSWORD } from './client.ts';
import { createNode } from './node.ts';

const START_DEADLINE_MS = 300_000;

function discovery(name, transportPorts) {
  if (transportPorts.length === 1) return { 'discovery.type': 'single-node' };
  const first = name === 'node-0' && { 'cluster.initial_master_nodes': [name] };
  return { 'discovery.seed_hosts': [`127.0.0.1:${transportPorts[0]}`], ...first };
}

/**
 * A real cluster on free loopback ports, as unzipped unless `secure` adds the test plugin.
 *
 * distribution: `elasticsearch-8`, `elasticsearch-7` or `opensearch-2`
 * secure: turns on security and API keys (Elasticsearch only). `request` then signs in as the superuser
 * settings: for every node, as in elasticsearch.yml
 * nodes: further settings, one object per node. The first must be eligible as master
 */
export async function startCluster({
  distribution = 'elasticsearch-8',
  secure = false,
  settings = {},
  nodes: perNode = [{}],
} = {}) {
  const httpPorts = await freePorts(perNode.length * 2);
  const transportPorts = httpPorts.splice(perNode.length);
  const security = distribution.startsWith('elasticsearch') && {
    'xpack.security.enabled': secure,
    'xpack.security.authc.api_key.enabled': secure,
  };
  const nodes = [];
  for (const [position, own] of perNode.entries()) {
    const name = `node-${position}`;
    const all = {
      'node.name': name,
      'network.host': '127.0.0.1',
      'http.port': httpPorts[position],
      'transport.port': transportPorts[position],
      'cluster.routing.allocation.disk.threshold_enabled': false,
      ...discovery(name, transportPorts),
      ...security,
      ...settings,
      ...own,
    };
    nodes.push(await createNode({ distribution, plugin: secure, password: secure && PASSWORD, settings: all }));
  }

  const client = clientOf(`http://127.0.0.1:${httpPorts[0]}`, secure);
  const stop = () => Promise.all(nodes.map((node) => node.remove()));
  const halt = () => Promise.all(nodes.map((node) => node.halt()));

  async function resume() {
    for (const node of nodes) node.launch();
    const health = `/_cluster/health?wait_for_status=yellow&wait_for_nodes=${nodes.length}&timeout=2s`;
    const deadline = Date.now() + START_DEADLINE_MS;
    while ((await client.request('GET', health).catch(() => undefined))?.status !== 200) {
      if (Date.now() > deadline || !nodes.every((node) => node.isRunning())) {
        await stop();
        throw new Error(`${distribution} did not start:\n${nodes.map((node) => node.output()).join('\n')}`);
      }
      await sleep(200);
    }
  }

  await resume();
  return {
    ...client,
    /** Ends the processes and keeps data and ports, until `resume`. */
    halt,
    resume,
    stop,
  };
}
