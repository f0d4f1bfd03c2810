// A caller is trusted if it has a token or an API key, and is otherwise anonymous. Each kind has its own limits for one
// request, which docs/limits.md lists.

import { withoutDistribution } from '../api/agents.ts';
import { HOUR, KIB, MIB, MINUTE, SECOND } from '../platform/units.ts';
import type { Settings } from '../settings/settings.ts';

/** A `Budget` limits what one request may contain and produce. */
export interface Budget {
  /** A request's body may have this many bytes after it is decompressed. */
  bodyBytes: number;
  /** Metadata is repeated in every document, so a large one multiplies what a small request costs. */
  metadataBytes: number;
  events: number;
  documentBytes: number;
  messages: number;
  /** One sampled event may stand for at most this many events. */
  weight: number;
  /** A request is ended if its client sends nothing for `silentMs`, or is still sending after `openMs`. */
  silentMs: number;
  openMs: number;
}

export interface Caller {
  isAnonymous: boolean;
  budget: Budget;
}

export const TRUSTED: Caller = {
  isAnonymous: false,
  budget: {
    // Agents end a request at about 768 KiB compressed. A body at this limit inflates in a few seconds of CPU time.
    bodyBytes: 512 * MIB,
    metadataBytes: Infinity,
    events: Infinity,
    documentBytes: Infinity,
    messages: Infinity,
    weight: Infinity,
    // A quiet agent sends nothing until its `api_request_time` is over, and its user may have made that long.
    silentMs: HOUR,
    openMs: Infinity,
  },
};

/** The rate limit only counts requests, so each anonymous request is limited too. A heavy page load takes 0.3 MB. */
export const ANONYMOUS: Caller = {
  isAnonymous: true,
  budget: {
    bodyBytes: 8 * MIB,
    metadataBytes: 16 * KIB,
    events: 2000,
    documentBytes: 16 * MIB,
    messages: 16,
    weight: 10_000,
    // The RUM agent and the web SDK give up on a request after 10 s.
    silentMs: 10 * SECOND,
    openMs: MINUTE,
  },
};

const isListed = (name: string, list: string[]): boolean => list.includes('*') || list.includes(name);

const isListedAgent = (agent: string, agents: string[]): boolean =>
  isListed(agent, agents) || agents.includes(withoutDistribution(agent));

/** Returns why an anonymous caller may not use this service name or agent name, or `undefined` if it may. */
export function anonymousRefusal(
  { services, agents }: Settings['rum'],
  service = '',
  agent?: string,
): string | undefined {
  const refusal = 'unauthorized: anonymous access not permitted for';
  if (!isListed(service, services)) return `${refusal} service ${JSON.stringify(service)}`;
  return agent === undefined || isListedAgent(agent, agents) ? undefined : `${refusal} agent ${JSON.stringify(agent)}`;
}
