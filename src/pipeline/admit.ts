// Whether a request may go on to its next event. The first refusal holds for the rest of the request.

import type { Reason } from '../api/outcomes.ts';
import type { Draft } from '../documents/types.ts';
import { anonymousRefusal } from './caller.ts';
import type { Source } from './step.ts';

/** Why the rest of a request is refused. */
export interface Stop {
  reason: Extract<Reason<'refused'>, 'not_allowed' | 'too_many_events' | 'too_costly'>;
  message: string;
}

/** What a request has become so far. */
export interface Spending {
  documentBytes: number;
  messages: number;
}

/** `position` counts the request's events from 1. */
export function admit({ document }: Draft, { caller, settings }: Source, position: number): Stop | undefined {
  if (!caller.isAnonymous) return undefined;
  const { events } = caller.budget;
  if (position > events) {
    return { reason: 'too_many_events', message: `an anonymous request may hold at most ${events} events` };
  }
  const message = anonymousRefusal(settings.rum, document.service?.name, document.agent?.name ?? '');
  return message === undefined ? undefined : { reason: 'not_allowed', message };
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
