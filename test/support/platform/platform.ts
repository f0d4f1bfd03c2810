// The real local bindings, behind the rules that production enforces and local workerd does not, with faults on demand.
import { wrapDatabase } from './d1.ts';
import { faultChooser, sleep, suffer } from './faults.ts';
import { countSubrequest, onConnection } from './invocation.ts';
import { wrapNamespace } from './objects.ts';
import { wrapBatch, wrapQueue } from './queue.ts';
import { wrapBucket } from './r2.ts';

/**
 * `env` is the given one with its bindings wrapped. `faults` (see `faultChooser`) and `latencyMs` may be changed at any
 * time. `calls` counts by `BINDING.method`, and `injected` by `BINDING.method fault`. `onCall(name, values, result)`
 * sees each call that lands.
 */
export function createPlatform(real, { seed = 1, faults = {}, latencyMs = 0, onCall, resetObject } = {}) {
  const platform = { faults, latencyMs, calls: {}, injected: {} };
  const { choose, draw } = faultChooser(() => platform.faults, seed);
  const tick = (counts, name) => {
    counts[name] = (counts[name] ?? 0) + 1;
  };
  function faultOf(name, values) {
    const fault = choose(name, values);
    if (fault) tick(platform.injected, `${name} ${fault}`);
    return fault;
  }

  const callsTo = (binding, service) => async (method, values, makeCall, reset) => {
    const name = `${binding}.${method}`;
    tick(platform.calls, name);
    countSubrequest(name, service);
    const land = (how) =>
      onConnection(name, service, async () => {
        if (platform.latencyMs) await sleep(platform.latencyMs);
        const result = await makeCall(how);
        onCall?.(name, values, result);
        return result;
      });
    const fault = faultOf(name, values);
    return fault ? suffer(fault, { service, land, reset }) : land();
  };

  // The Worker reaches the cluster through this binding when there is one, which lets its fetches be counted.
  const cluster = real.ELASTICSEARCH ?? { fetch: (...values) => fetch(...values) };
  const callCluster = callsTo('ELASTICSEARCH', 'fetch');
  const wrappers = {
    QUEUE: (binding, name) => wrapQueue(binding, callsTo(name, 'queue')),
    DEAD_LETTERS: (binding, name) => wrapQueue(binding, callsTo(name, 'queue')),
    BUCKET: (binding, name) => wrapBucket(binding, callsTo(name, 'r2'), draw),
    DB: (binding, name) => wrapDatabase(binding, callsTo(name, 'd1')),
    LEDGER: (binding, name) => wrapNamespace(binding, callsTo(name, 'object'), resetObject),
    ROLLUP_SHARDS: (binding, name) => wrapNamespace(binding, callsTo(name, 'object'), resetObject),
    VERDICT_SHARDS: (binding, name) => wrapNamespace(binding, callsTo(name, 'object'), resetObject),
  };
  platform.env = {
    ...real,
    ELASTICSEARCH: { fetch: (...values) => callCluster('fetch', values, () => cluster.fetch(...values)) },
  };
  for (const [name, wrap] of Object.entries(wrappers)) if (real[name]) platform.env[name] = wrap(real[name], name);
  platform.wrapBatch = (batch) => wrapBatch(batch, faultOf, draw);
  return platform;
}
