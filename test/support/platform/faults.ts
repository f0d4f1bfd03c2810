// Which calls go wrong, and how. The messages are those that Cloudflare documents for each service.
import { seededRandom } from '../random.ts';

const MESSAGES = {
  queue: 'Queue send failed: the queue is overloaded (10250)',
  r2: 'We encountered an internal error. Please try again. (10001)',
  d1: 'D1_ERROR: Network connection lost.',
  object: 'Network connection lost.',
  fetch: 'Network connection lost.',
};

/** Longer than the producer waits before its second try. */
const LATE_MS = 2500;

export const sleep = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));

const fail = (message, flags) => Promise.reject(Object.assign(new Error(message), flags));

/** Each is given the call: `land()` makes it for real, and `reset()` restarts a Durable Object. */
const FAULTS = {
  before: ({ service }) => fail(MESSAGES[service]),
  after: ({ service, land }) => land().then(() => fail(MESSAGES[service])),
  // The timer keeps workerd from ending the invocation as one that can never finish.
  hang: () => sleep(3_600_000),
  hangAfter: ({ land }) => land().then(FAULTS.hang),
  late: ({ land }) => sleep(LATE_MS).then(land),
  twice: ({ land }) => land().then(() => land({ extraDelaySeconds: 2 })),
  overtaken: ({ land }) => land({ extraDelaySeconds: 2 }),
  async reset({ land, reset }) {
    await land();
    await reset();
    return fail('Durable Object reset because its code was updated.', { retryable: true });
  },
  overloaded: () => fail('Durable Object is overloaded. Too many requests queued.', { overloaded: true }),
  full: () => fail('database or disk is full: SQLITE_FULL'),
};

export const suffer = (fault, call) => FAULTS[fault](call);

/**
 * Gives the fault for a call, if any. `plan()` is keyed by `BINDING.method` or `BINDING`, and a value is
 * - a fault's name, for every call
 * - a list of names, for one call each. `undefined` lets a call through
 * - shares by name, such as `{ before: 0.1, hang: 0.01 }`, drawn from the seed
 * - a function from the call's arguments to a name
 */
export function faultChooser(plan, seed) {
  const streams = new Map();
  // A stream for each kind of call, so that a change in one's number of calls leaves the others' faults as they were.
  const draw = (name) => {
    if (!streams.has(name)) streams.set(name, seededRandom(`${seed} ${name}`));
    return streams.get(name).fraction();
  };
  function choose(name, values) {
    const rule = plan()[name] ?? plan()[name.split('.')[0]];
    if (!rule || typeof rule === 'string') return rule;
    if (Array.isArray(rule)) return rule.shift();
    if (typeof rule === 'function') return rule(...values);
    let left = draw(name);
    return Object.keys(rule).find((fault) => {
      left -= rule[fault];
      return left < 0;
    });
  }
  return { choose, draw };
}
