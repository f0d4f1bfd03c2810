// Events per CPU-second beside the peer, and the list price of a million of them.
import { SECRET_TOKEN } from '../support/worker.ts';
import { deliverAll, median, rounded, startCountingSink } from './load.ts';
import { objectDollars, workerDollars } from './prices.ts';
import { startOurs, startPeer } from './servers.ts';
import { BUNDLE } from './workloads.ts';

export async function uploadMap({ url }, body, bundle = BUNDLE) {
  const query = new URLSearchParams({ service_name: 'web', service_version: 'mapped', bundle_filepath: bundle });
  const headers = { authorization: `Bearer ${SECRET_TOKEN}` };
  const response = await fetch(`${url}/assets/v1/sourcemaps?${query}`, { method: 'PUT', body, headers });
  await response.arrayBuffer();
  return response.status;
}

function dollarsPerMillion(run) {
  const times = 1e6 / run.events;
  const { queue, ...objects } = objectDollars(run, times);
  const worker = workerDollars(run, times);
  const parts = {
    ...worker,
    queue,
    objects: objects.total - queue,
    total: worker.requests + worker.cpu + objects.total,
  };
  return Object.fromEntries(Object.entries(parts).map(([name, dollars]) => [name, rounded(dollars, 4)]));
}

const rateOf = ({ events, cpuSeconds }) => events / cpuSeconds;

async function measure(workload, { map, peer, runs }) {
  const sink = await startCountingSink();
  const ours = await startOurs(sink, workload);
  const theirs = peer && (await startPeer(sink, peer));
  if (workload.isMapped && (await uploadMap(ours, map)) !== 202) throw new Error('the source map was refused');
  // The servers take turns, so that a busy spell of the machine falls on both. The first round warms them up.
  const rounds = [];
  for (let round = 0; round <= runs; round++) {
    rounds.push([await deliverAll(ours, sink, workload), theirs && (await deliverAll(theirs, sink, workload))]);
  }
  rounds.shift();
  await Promise.all([ours.stop(), theirs?.stop(), sink.stop()]);
  const typical = rounds.map(([own]) => own).toSorted((a, b) => rateOf(a) - rateOf(b))[runs >> 1];
  const ratios = peer ? rounds.map(([own, other]) => rateOf(own) / rateOf(other)) : [];
  const speed = {
    'apm-edge': rounded(rateOf(typical)),
    ...(peer && {
      peer: rounded(median(rounds.map(([, other]) => rateOf(other)))),
      'times the peer': rounded(median(ratios), 2),
      range: `${rounded(Math.min(...ratios), 2)} to ${rounded(Math.max(...ratios), 2)}`,
    }),
    'messages/request': rounded(typical.messages / workload.requests, 1),
    'bytes/message': rounded(typical.messageBytes / typical.messages),
    ...(workload.sampling && {
      '% written': rounded((100 * typical.written) / typical.events, 1),
      'queue GB at 10,000/s': rounded((10_000 * typical.heldByteSeconds) / typical.events / 1e9, 2),
    }),
  };
  return { speed, price: dollarsPerMillion(typical) };
}

export async function benchThroughput(workloads, options) {
  const [speeds, prices] = [{}, {}];
  for (const workload of workloads) {
    console.error(`measuring ${workload.name}…`);
    ({ speed: speeds[workload.name], price: prices[workload.name] } = await measure(workload, options));
  }
  console.log(`Events delivered per CPU-second, median of ${options.runs} runs.`);
  console.table(speeds);
  console.log('Dollars per million events at list prices, with full batches.');
  console.table(prices);
}
