// These checks decide whether a request may go on to its next event. The first refusal ends the request.

import type { Reason } from '../api/outcomes.ts';
import type { Draft } from '../documents/types.ts';
import { anonymousRefusal } from './caller.ts';
import type { Source } from './step.ts';

/** A `Stop` says why the rest of a request is refused. */
export interface Stop {
  reason: Extract<Reason<'refused'>, 'not_allowed' | 'too_many_events' | 'too_costly'>;
  message: string;
}

/** `Spending` counts the documents and queue messages that a request has produced so far. */
export interface Spending {
  documentBytes: number;
  messages: number;
}

/** Checks one event of an anonymous request. `position` counts the request's events from 1. */
export function admit({ document }: Draft, { caller, settings }: Source, position: number): Stop | undefined {
  if (!caller.isAnonymous) return undefined;
  const { events } = caller.budget;
  if (position > events) {
    return { reason: 'too_many_events', message: `an anonymous request may hold at most ${events} events` };
  }
  // An event may name another service than its request's metadata did.
  return admitSender({ service: document.service?.name, agent: document.agent?.name }, { caller, settings });
}

/** Checks who a request says it is from. `metadataBytes` is the size of its metadata line or its OTLP resource. */
export function admitSender(
  { service, agent = '', metadataBytes = 0 }: { service?: string; agent?: string; metadataBytes?: number },
  { caller, settings }: Pick<Source, 'caller' | 'settings'>,
): Stop | undefined {
  if (!caller.isAnonymous) return undefined;
  const message = anonymousRefusal(settings.rum, service, agent);
  if (message) return { reason: 'not_allowed', message };
  const most = caller.budget.metadataBytes;
  if (metadataBytes <= most) return undefined;
  return {
    reason: 'too_costly',
    message: `the metadata or resource of an anonymous request may take at most ${most} bytes`,
  };
}

export function overspending(spent: Spending, { caller: { budget } }: Source): Stop | undefined {
  if (spent.documentBytes < budget.documentBytes && spent.messages < budget.messages) return undefined;
  return {
    reason: 'too_costly',
    message:
      `an anonymous request may become at most ${budget.documentBytes} bytes of documents in ${budget.messages} ` +
      'queue messages. Send fewer events at a time, or smaller metadata',
  };
}
