import { SECRET_TOKEN } from '../support/worker.ts';
import { eventsPerCpuSecond, median, rounded, startCountingSink } from './load.ts';
import { startBaseline, startOurs, startPeer } from './servers.ts';
import { BUNDLE } from './workloads.ts';

async function uploadMap(server, body) {
  const query = new URLSearchParams({ service_name: 'web', service_version: 'mapped', bundle_filepath: BUNDLE });
  const response = await fetch(`${server.url}/assets/v1/sourcemaps?${query}`, {
    method: 'PUT',
    body,
    headers: { authorization: `Bearer ${SECRET_TOKEN}` },
  });
  if (!response.ok) throw new Error(await response.text());
}

async function measure(workload, { map, peer, runs }) {
  const sink = await startCountingSink();
  const servers = await Promise.all([
    startOurs(sink),
    startBaseline(sink, 'floor'),
    startBaseline(sink, 'relay'),
    ...(peer ? [startPeer(sink, peer)] : []),
  ]);
  await uploadMap(servers[0], map);
  const rates = servers.map(() => []);
  // The servers take turns, so that a busy spell of the machine falls on all of them. The first round warms them up.
  for (let round = 0; round <= runs; round++) {
    for (const [position, server] of servers.entries())
      rates[position].push(await eventsPerCpuSecond(server, sink, workload));
  }
  await Promise.all([...servers, sink].map((server) => server.stop()));
  const [ours, floor, relay, theirs] = rates.map((rate) => median(rate.slice(1)));
  return {
    'bytes/event': rounded(workload.bytesPerEvent),
    'apm-edge': rounded(ours),
    range: [Math.min, Math.max].map((pick) => rounded(pick(...rates[0].slice(1)))).join(' to '),
    ...(peer && { peer: rounded(theirs), 'times the peer': rounded(ours / theirs, 2) }),
    relay: rounded(relay),
    floor: rounded(floor),
    'cost over floor': rounded(floor / ours, 1),
  };
}

export async function benchThroughput(workloads, options) {
  const rows = {};
  for (const workload of workloads) {
    console.error(`measuring ${workload.name}…`);
    rows[workload.name] = await measure(workload, options);
  }
  console.log(`Events delivered per CPU-second, median of ${options.runs} runs.`);
  console.table(rows);
}
