// This table puts each of the ledger's reasons into plain words that can follow "because".
import type { Outcome } from '../../../api/outcomes.ts';

type Explained = Exclude<Extract<Outcome, `${string}:${string}`>, `${'held' | 'released' | 'traces'}:${string}`>;

const BECAUSE: Record<Explained, string> = {
  'rejected:unauthenticated': 'the token is missing or wrong',
  'rejected:forbidden': 'the origin, agent, service or key is not allowed',
  'rejected:rate_limited': 'one address is over the rate limit',
  'rejected:bad_request': 'the method or content type is wrong',
  'rejected:bad_metadata': 'the first line is not valid metadata',
  'rejected:bad_encoding': 'the body cannot be decompressed',
  'rejected:body_too_large': 'the body is too large',
  'rejected:body_broken': 'the body broke off',
  'rejected:unavailable': 'something that the server needs is unavailable',
  'refused:invalid_json': 'a line is not valid JSON',
  'refused:undecodable': 'an OpenTelemetry item is not valid protobuf or JSON',
  'refused:unsupported_point': 'an OpenTelemetry data point has no value that can be stored',
  'refused:unknown_kind': 'the kind of event is unknown',
  'refused:invalid_field': 'a field is missing or invalid',
  'refused:line_too_long': 'a line or an OpenTelemetry item is too long',
  'refused:nested_too_deep': 'a value is nested too deeply',
  'refused:not_allowed': 'anonymous senders may not send this',
  'refused:too_many_events': 'one request holds too many events',
  'refused:too_costly': 'one anonymous request would become too many bytes or messages',
  'refused:queue_unavailable': 'the queue did not take them',
  'parked:refused_by_cluster': 'the cluster refused them',
  'parked:retries_exhausted': 'every attempt to write them failed',
  'dropped:tail_sampling': 'tail sampling dropped the trace, which still counts in the metrics',
  'filtered:unsampled': 'the transaction is unsampled, and counts only in the metrics',
  'filtered:empty_breakdown': 'the breakdown metric is empty',
  'filtered:browser_extension': 'the error came from a browser extension',
  'filtered:crawler': 'the sender is a crawler',
  'filtered:listed_message': 'the message matches FILTER_ERROR_MESSAGES',
  'repaired:value_converted': 'a value had the wrong type, and was converted',
  'repaired:value_dropped': 'an optional value was unusable, and was left out',
  'repaired:value_missing': 'a value that the protocol asks for was missing',
  'repaired:time_replaced': 'a time was missing or impossible, and was replaced',
  'repaired:id_dropped': 'an id had the wrong length, and was left out',
  'repaired:string_cut': 'a string was too long, and was cut',
  'repaired:number_dropped': 'a number was impossible, and was left out',
  'repaired:null_header': 'a header was null',
  'repaired:lone_surrogate': 'a string held half a character',
  'repaired:invalid_utf8': 'some bytes were not UTF-8',
  'repaired:byte_order_mark': 'the body began with a byte order mark',
  'repaired:trailing_text': 'text followed the JSON on a line',
  'repaired:fields_unmapped': 'the cluster could not map a field, so it is stored unindexed',
};

export const EXPLAINED = Object.keys(BECAUSE) as Explained[];

export const because = (outcome: Explained): string => BECAUSE[outcome];
