import { representativeCount } from '../trace-parts.ts';

const OWN_ENTRY = /(?:^|,)\s*ot=([^,]*)/;
const ELASTIC_RATE = /(?:^|,)\s*es=(?:[^,]*;)?s:([^;,]+)/;
const THRESHOLD = /(?:^|;)\s*th:([\da-f]{1,14})\s*(?:;|$)/i;
const POWER = /(?:^|;)\s*p:(\d+)\s*(?:;|$)/;
const THRESHOLD_DIGITS = 14;
const THRESHOLD_RANGE = 2n ** 56n;
/**
 * In `tracestate`, a `p` of 63 or more marks a span that was not kept by probability sampling, and so has no weight.
 */
const POWER_OF_NONE = 63;

/** An Elastic agent that starts a trace passes its sample rate on as `es=s:0.1`. A rate of 0 gives no weight. */
function elasticWeightOf(traceState: string): number {
  const rate = Number.parseFloat(ELASTIC_RATE.exec(traceState)?.[1] ?? '');
  return rate >= 0 && rate <= 1 ? (representativeCount(rate) ?? 0) : 1;
}

/** Returns how many spans a sampled span represents, from the `th`, the older `p` or Elastic's `s` in `tracestate`. */
export function weightOf(traceState: string): number {
  if (!traceState) return 1;
  const entry = OWN_ENTRY.exec(traceState)?.[1] ?? '';
  const threshold = THRESHOLD.exec(entry)?.[1];
  if (threshold) {
    return Number(THRESHOLD_RANGE) / Number(THRESHOLD_RANGE - BigInt(`0x${threshold.padEnd(THRESHOLD_DIGITS, '0')}`));
  }
  const power = POWER.exec(entry)?.[1];
  if (!power) return elasticWeightOf(traceState);
  return Number(power) < POWER_OF_NONE ? 2 ** Number(power) : 0;
}
