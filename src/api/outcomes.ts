// Lists what can become of an event. The ledger counts these outcomes per service, and they add up:
//   received = refused + filtered + queued
//   queued + replayed = indexed + dropped + parked + what is still on its way
// `repaired` is counted beside an event's outcome, and `rejected` counts requests whose events were never read.
// `held` less `released` is the part of what is on its way that waits in the queue on purpose.
// `traces` counts the root transactions that tail sampling decided without a verdict to keep them. The Durable Objects
// that store the verdicts count the rest.

export const REASONS = {
  received: [''],
  repaired: [
    'value_converted',
    'value_dropped',
    'value_missing',
    'time_replaced',
    'id_dropped',
    'string_cut',
    'number_dropped',
    'null_header',
    'lone_surrogate',
    'invalid_utf8',
    'byte_order_mark',
    'trailing_text',
    'fields_unmapped',
  ],
  refused: [
    'invalid_json',
    'undecodable',
    'unsupported_point',
    'unknown_kind',
    'invalid_field',
    'line_too_long',
    'nested_too_deep',
    'not_allowed',
    'too_many_events',
    'too_costly',
    'queue_unavailable',
  ],
  filtered: ['unsampled', 'empty_breakdown', 'browser_extension', 'crawler', 'listed_message'],
  queued: [''],
  held: ['source_map', 'verdict'],
  released: ['source_map', 'verdict'],
  dropped: ['tail_sampling'],
  traces: ['kept_at_once', 'kept_unanswered', 'dropped'],
  indexed: [''],
  parked: ['refused_by_cluster', 'retries_exhausted'],
  replayed: [''],
  discarded: [''],
  rejected: [
    'unauthenticated',
    'forbidden',
    'rate_limited',
    'bad_request',
    'bad_metadata',
    'bad_encoding',
    'body_too_large',
    'body_broken',
    'unavailable',
  ],
} as const;

export type OutcomeName = keyof typeof REASONS;
export type Reason<Name extends OutcomeName> = (typeof REASONS)[Name][number];

/** An outcome is a name such as `indexed`, or a name with its reason, such as `refused:invalid_json`. */
export type Outcome = {
  [Name in OutcomeName]: Reason<Name> extends '' ? Name : `${Name}:${Reason<Name>}`;
}[OutcomeName];

export type Tally = Partial<Record<Outcome, number>>;

/**
 * Events that belong to no real service are counted under these two names. An agent's service name has no dot, so they
 * cannot clash with one.
 */
export const OWN_SERVICE = 'apm-edge.metrics';
export const UNKNOWN_SERVICE = 'apm-edge.unknown';

export function count(tally: Tally, outcome: Outcome, amount = 1): void {
  if (amount) tally[outcome] = (tally[outcome] ?? 0) + amount;
}

export function addTally(sum: Tally, more: Tally): Tally {
  for (const [outcome, amount] of Object.entries(more)) count(sum, outcome as Outcome, amount);
  return sum;
}
