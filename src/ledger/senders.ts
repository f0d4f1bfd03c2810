// A request that is rejected before its body is read names no service, so it is counted under its User-Agent header.
// Anyone can choose that text, so both its length and the number of senders are bounded.
import type { RejectedSender } from '../api/ledger.ts';
import { cutToCharacters, oneLine } from '../platform/text.ts';
import { DAY } from '../platform/units.ts';

/**
 * Each reason for rejecting requests lists this many User-Agents, so that a flood of rate-limited browsers cannot hide
 * an agent with a wrong token.
 */
const MAX_SENDERS_PER_REASON = 10;
const MAX_USER_AGENT_CHARACTERS = 200;
/** A sender is forgotten this long after its last rejected request. */
const QUIET_SENDER_MS = DAY;

export const senderOf = (reason: RejectedSender['reason'], userAgent: string): RejectedSender => ({
  reason,
  user_agent: oneLine(cutToCharacters(userAgent, MAX_USER_AGENT_CHARACTERS)),
  requests: 1,
  last_seen: new Date().toISOString(),
});

export const recentSenders = (senders: RejectedSender[], now: number): RejectedSender[] =>
  senders.filter(({ last_seen }) => now - Date.parse(last_seen) < QUIET_SENDER_MS);

/**
 * Adds up two lists of senders whose requests were rejected, busiest first. In a full list, a new sender replaces the
 * one with the fewest requests.
 */
export function addSenders(known: RejectedSender[] = [], more: RejectedSender[]): RejectedSender[] {
  return more.reduce((senders, added) => {
    const recent = recentSenders(senders, Date.parse(added.last_seen));
    const rivals = recent.filter(({ reason }) => reason === added.reason);
    const same = rivals.find(({ user_agent }) => user_agent === added.user_agent);
    const replaced = same ?? rivals[MAX_SENDERS_PER_REASON - 1];
    const sum = { ...added, requests: added.requests + (same?.requests ?? 0) };
    return [sum, ...recent.filter((sender) => sender !== replaced)].sort((a, b) => b.requests - a.requests);
  }, known);
}
