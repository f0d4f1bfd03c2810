const MAX_RETRY_DELAY_SECONDS = 300;

/** The delay between retries grows slowly, so that the end of a short fault is noticed within seconds. */
const GROWTH = 1.6;

/** Returns the seconds to wait after this many failed attempts. Jitter keeps a backlog from returning all at once. */
export function retryDelay(attempts: number, random: number = Math.random()): number {
  const ceiling = Math.min(GROWTH ** attempts, MAX_RETRY_DELAY_SECONDS);
  return Math.max(1, Math.round(ceiling * (0.5 + random / 2)));
}
