// Who sent a request, and what that request may become. docs/limits.md states these limits for users.

import { withoutDistribution } from '../api/agents.ts';
import { KIB, MIB } from '../platform/units.ts';
import type { Settings } from '../settings/settings.ts';

/** What one request may hold and cause. */
export interface Budget {
  /** Once inflated. */
  bodyBytes: number;
  /** Metadata is repeated in every document, so a large one multiplies what a small request costs. */
  metadataBytes: number;
  events: number;
  documentBytes: number;
  messages: number;
  /** How many events one sampled event may stand for. */
  weight: number;
}

export interface Caller {
  isAnonymous: boolean;
  budget: Budget;
}

export const TRUSTED: Caller = {
  isAnonymous: false,
  budget: {
    // Agents end a request at about 768 KiB compressed. This much inflates in a few seconds of CPU at most.
    bodyBytes: 512 * MIB,
    metadataBytes: Infinity,
    events: Infinity,
    documentBytes: Infinity,
    messages: Infinity,
    weight: Infinity,
  },
};

/** The rate limit counts requests, so each request is bounded too. A heavy page load makes one message of 0.3 MB. */
export const ANONYMOUS: Caller = {
  isAnonymous: true,
  budget: {
    bodyBytes: 8 * MIB,
    metadataBytes: 16 * KIB,
    events: 2000,
    documentBytes: 16 * MIB,
    messages: 16,
    weight: 10_000,
  },
};

const isListed = (name: string, list: string[]): boolean => list.includes('*') || list.includes(name);

const isListedAgent = (agent: string, agents: string[]): boolean =>
  isListed(agent, agents) || agents.includes(withoutDistribution(agent));

/** Why an anonymous caller may not speak for this service or as this agent, if it may not. */
export function anonymousRefusal(
  { services, agents }: Settings['rum'],
  service = '',
  agent?: string,
): string | undefined {
  const refusal = 'unauthorized: anonymous access not permitted for';
  if (!isListed(service, services)) return `${refusal} service ${JSON.stringify(service)}`;
  return agent === undefined || isListedAgent(agent, agents) ? undefined : `${refusal} agent ${JSON.stringify(agent)}`;
}
