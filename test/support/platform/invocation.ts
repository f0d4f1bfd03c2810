// Production's limits on one invocation, and the record of broken rules.
import { AsyncLocalStorage } from 'node:async_hooks';

const MAX_AWAITED_CALLS = 6;
const MAX_SUBREQUESTS = 10_000;
const MAX_D1_QUERIES = 1000;
const MAX_BACKGROUND_MS = 15 * 60_000;

/** Calls to Durable Objects take no connection, and D1 has six of its own. */
const POOLS = { queue: 'connections', r2: 'connections', fetch: 'connections', d1: 'D1 connections' };

const invocations = new AsyncLocalStorage();
const violations = [];

export const currentInvocation = () => invocations.getStore();

/** The rules broken since the last call. They are kept apart from errors, which the product may swallow. */
export const takeViolations = () => violations.splice(0);

/** Records a broken rule, and gives the error that production throws for it. */
export function violation(message) {
  violations.push(message);
  return new Error(message);
}

/** Runs `work` as one invocation. A consumer or a cron run `isBackground`, and has limited time. */
export async function invoke(work, { isBackground = false } = {}) {
  const startedAt = Date.now();
  try {
    return await invocations.run({ subrequests: 0, queries: 0, awaited: {} }, work);
  } finally {
    if (isBackground && Date.now() - startedAt > MAX_BACKGROUND_MS) violation('an invocation ran for over 15 minutes');
  }
}

export function countSubrequest(name, service) {
  const invocation = currentInvocation();
  if (!invocation) return;
  if (++invocation.subrequests > MAX_SUBREQUESTS) throw violation(`${name}: Too many subrequests.`);
  if (service === 'd1' && ++invocation.queries > MAX_D1_QUERIES)
    throw violation(`${name}: Too many API requests by single worker invocation.`);
}

/** Production makes a seventh call wait, unseen, while its deadline runs. Here it breaks a rule. */
export async function onConnection(name, service, call) {
  const [awaited, pool] = [currentInvocation()?.awaited, POOLS[service]];
  if (!awaited || !pool) return call();
  awaited[pool] = (awaited[pool] ?? 0) + 1;
  if (awaited[pool] === MAX_AWAITED_CALLS + 1) violation(`${name}: more than six ${pool} await an answer at once`);
  try {
    return await call();
  } finally {
    awaited[pool]--;
  }
}
