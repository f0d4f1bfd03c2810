const OWN_ENTRY = /(?:^|,)\s*ot=([^,]*)/;
const THRESHOLD = /(?:^|;)\s*th:([\da-f]{1,14})\s*(?:;|$)/i;
const POWER = /(?:^|;)\s*p:(\d+)\s*(?:;|$)/;
const THRESHOLD_DIGITS = 14;
const THRESHOLD_RANGE = 2n ** 56n;
/**
 * In `tracestate`, a `p` of 63 or more marks a span that was not kept by probability sampling, and so has no weight.
 */
const POWER_OF_NONE = 63;

/** Returns how many spans a sampled span represents, from the `th` or the older `p` value in its `tracestate`. */
export function weightOf(traceState: string): number {
  const entry = traceState && OWN_ENTRY.exec(traceState)?.[1];
  if (!entry) return 1;
  const threshold = THRESHOLD.exec(entry)?.[1];
  if (threshold) {
    return Number(THRESHOLD_RANGE) / Number(THRESHOLD_RANGE - BigInt(`0x${threshold.padEnd(THRESHOLD_DIGITS, '0')}`));
  }
  const power = Number(POWER.exec(entry)?.[1] ?? 0);
  return power < POWER_OF_NONE ? 2 ** power : 0;
}
