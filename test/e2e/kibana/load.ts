// A generated load: first what really happened in three services, then what their agents would have sent of it. The
// known answers are worked out from the former alone.
import fc from 'fast-check';

export const MINUTE_MS = 60_000;
const HOUR_MS = 60 * MINUTE_MS;
/** The load lasts four minutes, and crosses the start of an hour so that every interval has a boundary in it. */
export const START = (Math.floor(Date.now() / HOUR_MS) - 1) * HOUR_MS - 2 * MINUTE_MS;
export const END = START + 4 * MINUTE_MS;

const between = (min, max) => fc.noBias(fc.integer({ min, max }));
const generate = (fields, numRuns, seed) => fc.sample(fc.record(fields), { numRuns, seed });
const time = between(0, END - START - 1).map((offset) => START + offset);
const outcome = fc.constantFrom('success', 'success', 'success', 'failure', 'unknown');

/** Calls to one dependency. The agent sends them as a span, or as one composite span, or drops them and sends a tally. */
const CALLS = fc
  .record({
    resource: fc.constantFrom('postgresql', 'redis', 'elasticsearch'),
    sentAs: fc.constantFrom('span', 'composite', 'tally'),
    count: between(2, 9),
    // Eighths of a millisecond are exact as floats.
    us: between(1, 400).map((eighths) => eighths * 125),
    outcome,
  })
  .map((calls) => (calls.sentAs === 'span' ? { ...calls, count: 1 } : calls));

const REQUEST = {
  time,
  name: fc.constantFrom('GET /products', 'GET /cart', 'POST /orders'),
  type: fc.constantFrom('request', 'request', 'request', 'scheduled'),
  us: between(1, 16_000).map((eighths) => eighths * 125),
  outcome,
  calls: fc.array(CALLS, { maxLength: 3 }),
};

const SYSTEM = {
  time,
  systemCpu: between(0, 1000).map((permille) => permille / 1000),
  processCpu: between(0, 300).map((permille) => permille / 1000),
  freeBytes: between(1, 8000).map((mebibytes) => mebibytes * 2 ** 20),
  totalBytes: fc.constantFrom(2 ** 33, 2 ** 34),
};

const BREAKDOWN = {
  time,
  span: fc.constantFrom({ type: 'app' }, { type: 'db', subtype: 'postgresql' }, { type: 'db', subtype: 'redis' }),
  count: between(1, 50),
  us: between(1, 900_000),
};

/** Each request happens `oneIn` times and is sampled once, so that the sample says exactly what the whole does. */
function service(name, environment, { seed, oneIn, statesRate = true }) {
  const repeated = (request) => Array.from({ length: oneIn }, (_, copy) => ({ ...request, sampled: copy === 0 }));
  return {
    name,
    environment,
    rate: statesRate ? 1 / oneIn : undefined,
    requests: generate(REQUEST, 400, seed).flatMap(repeated),
    system: generate(SYSTEM, 20, seed),
    breakdowns: generate(BREAKDOWN, 60, seed),
  };
}

export const SAMPLED = service('checkout', 'production', { seed: 1, oneIn: 4 });
export const COMPLETE = service('checkout', 'staging', { seed: 2, oneIn: 1 });
/** Older agents state no rate. Only their unsampled transactions tell how many there were. */
export const OLDER = service('billing', 'production', { seed: 3, oneIn: 5, statesRate: false });

let lastId = 0;
const newId = (length) => (++lastId).toString(16).padStart(length, '0');

function requestEvents({ time, name, type, us, outcome, calls, sampled }, rate) {
  const id = newId(16);
  const shared = { trace_id: newId(32), timestamp: time * 1000, sample_rate: rate && (sampled ? rate : 0) };
  const transaction = { ...shared, id, name, type, outcome, sampled, duration: us / 1000, span_count: { started: 0 } };
  if (!sampled) return [{ transaction }];

  const { sent = [], dropped = [] } = Object.groupBy(calls, ({ sentAs }) => (sentAs === 'tally' ? 'dropped' : 'sent'));
  const spans = sent.map(({ resource, sentAs, count, us, outcome }) => ({
    ...shared,
    id: newId(16),
    parent_id: id,
    transaction_id: id,
    name: `query ${resource}`,
    type: 'db',
    subtype: resource,
    outcome,
    duration: us / 1000,
    context: { destination: { service: { resource } }, service: { target: { type: resource } } },
    // A composite span also lasts through the gaps between its calls, which are not the dependency's time.
    ...(sentAs === 'composite' && {
      duration: us / 1000 + count,
      composite: { count, sum: us / 1000, compression_strategy: 'exact_match' },
    }),
  }));
  transaction.span_count = { started: spans.length, dropped: dropped.reduce((sum, { count }) => sum + count, 0) };
  transaction.dropped_spans_stats = dropped.map(({ resource, count, us, outcome }) => ({
    destination_service_resource: resource,
    service_target_type: resource,
    outcome,
    duration: { count, sum: { us } },
  }));
  return [...spans.map((span) => ({ span })), { transaction }];
}

function metricset(time, values, more) {
  const samples = Object.fromEntries(Object.entries(values).map(([name, value]) => [name, { value }]));
  return { metricset: { timestamp: time * 1000, samples, ...more } };
}

/** The metadata line and the events that the service's agent sends. */
export const sentBy = ({ name, environment, rate, requests, system, breakdowns }) => [
  { metadata: { service: { name, environment, agent: { name: 'go', version: '2.7.12' } } } },
  ...requests.flatMap((request) => requestEvents(request, rate)),
  ...system.map(({ time, systemCpu, processCpu, freeBytes, totalBytes }) =>
    metricset(time, {
      'system.cpu.total.norm.pct': systemCpu,
      'system.process.cpu.total.norm.pct': processCpu,
      'system.memory.actual.free': freeBytes,
      'system.memory.total': totalBytes,
    }),
  ),
  ...breakdowns.map(({ time, span, count, us }) =>
    metricset(
      time,
      { 'span.self_time.count': count, 'span.self_time.sum.us': us },
      { span, transaction: { name: 'GET /cart', type: 'request' } },
    ),
  ),
];
