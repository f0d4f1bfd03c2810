// These types describe a document as APM Server 9 writes it. A field that is `undefined` is left out of the JSON. The
// documents of one request share their metadata objects, and a backend's spans may share their stack frames, so replace
// a nested object instead of changing it. Only `error` and a browser's frames may be changed in place.

type Strings<Key extends string> = { [Name in Key]?: string };

export type FreeForm = Record<string, unknown>;
export type HttpHeaders = Record<string, string[]>;
export type EventOutcome = 'success' | 'failure' | 'unknown';

export interface LabelSet {
  labels?: Record<string, string | string[]>;
  numeric_labels?: Record<string, number | number[]>;
}

export interface StackFrame extends Strings<'abs_path' | 'filename' | 'classname' | 'module' | 'function'> {
  /** A stack frame's line and column numbers count from 1. */
  line?: { number?: number; column?: number; context?: string };
  context?: { pre?: string[]; post?: string[] };
  vars?: FreeForm;
  library_frame?: boolean;
  exclude_from_grouping: boolean;
  sourcemap?: { updated?: boolean; error?: string };
  original?: Strings<'abs_path' | 'filename' | 'classname' | 'function'> & {
    lineno?: number;
    colno?: number;
    library_frame?: boolean;
  };
}

export interface Service extends Strings<'name' | 'version' | 'environment'> {
  node?: Strings<'name'>;
  language?: Strings<'name' | 'version'>;
  runtime?: Strings<'name' | 'version'>;
  framework?: Strings<'name' | 'version'>;
  origin?: Strings<'id' | 'name' | 'version'>;
  target?: { type: string; name?: string };
}

export interface Cloud extends Strings<'provider' | 'region' | 'availability_zone'> {
  account?: Strings<'id' | 'name'>;
  instance?: Strings<'id' | 'name'>;
  project?: Strings<'id' | 'name'>;
  machine?: Strings<'type'>;
  service?: Strings<'name'>;
  origin?: Strings<'provider' | 'region'> & { account?: Strings<'id'>; service?: Strings<'name'> };
}

export interface Geo
  extends Strings<
    'continent_name' | 'country_iso_code' | 'country_name' | 'region_iso_code' | 'region_name' | 'city_name'
  > {
  location?: { lat: number; lon: number };
}

export interface Peer extends Strings<'ip' | 'domain'> {
  port?: number;
  geo?: Geo;
  nat?: Strings<'ip'>;
}

export interface Url extends Strings<'original' | 'full' | 'scheme' | 'domain' | 'path' | 'query' | 'fragment'> {
  port?: number;
}

export interface HttpResponse {
  status_code?: number;
  headers?: HttpHeaders;
  finished?: boolean;
  headers_sent?: boolean;
  transfer_size?: number;
  encoded_body_size?: number;
  decoded_body_size?: number;
}

export interface Http {
  version?: string;
  request?: Strings<'id' | 'method' | 'referrer'> & {
    headers?: HttpHeaders;
    cookies?: FreeForm;
    env?: FreeForm;
    body?: { original?: unknown };
  };
  response?: HttpResponse;
}

export interface Message extends Strings<'body' | 'routing_key'> {
  headers?: HttpHeaders;
  age?: { ms?: number };
  queue?: Strings<'name'>;
}

export interface Faas extends Strings<'id' | 'name' | 'version' | 'execution'> {
  coldstart?: boolean;
  trigger?: Strings<'type' | 'request_id'>;
}

export interface Histogram {
  values: number[];
  counts: number[];
}

interface Summary {
  sum: number;
  value_count: number;
}

export interface Transaction extends Strings<'id' | 'name' | 'type' | 'result'> {
  sampled?: boolean;
  representative_count?: number;
  span_count?: { started?: number; dropped?: number };
  marks?: Record<string, Record<string, number>>;
  experience?: { cls?: number; fid?: number; tbt?: number; longtask?: { count: number; sum: number; max: number } };
  custom?: FreeForm;
  message?: Message;
  profiler_stack_trace_ids?: string[];
  /** Only roll-up documents have `root`, `duration.histogram` and `duration.summary`. */
  root?: boolean;
  'duration.histogram'?: Histogram;
  'duration.summary'?: Summary;
}

export interface Span extends Strings<'id' | 'name' | 'type' | 'subtype' | 'action' | 'kind'> {
  sync?: boolean;
  representative_count?: number;
  links?: { trace: Strings<'id'>; span: Strings<'id'> }[];
  stacktrace?: StackFrame[];
  db?: Strings<'instance' | 'statement' | 'type' | 'link'> & { rows_affected?: number; user?: Strings<'name'> };
  message?: Message;
  composite?: { count: number; compression_strategy?: string; sum: { us: number } };
  destination?: {
    /** Only roll-up documents have `response_time`. */
    service?: Strings<'name' | 'type' | 'resource'> & { response_time?: { count: number; 'sum.us': number } };
  };
  self_time?: { count?: number; 'sum.us'?: number };
}

export interface Exception extends Strings<'message' | 'type' | 'module' | 'code'> {
  handled?: boolean;
  attributes?: FreeForm;
  stacktrace?: StackFrame[];
  /**
   * In an error's list of exceptions, `parent` is the index of the exception that this one caused. It is omitted if
   * that is the previous entry.
   */
  parent?: number;
}

export interface ErrorFields extends Strings<'id' | 'culprit' | 'grouping_key' | 'type' | 'message' | 'stack_trace'> {
  exception?: Exception[];
  log?: Strings<'message' | 'param_message' | 'level' | 'logger_name'> & { stacktrace?: StackFrame[] };
  custom?: FreeForm;
}

export interface Sample extends Partial<Histogram>, Partial<Summary> {
  name: string;
  type?: 'gauge' | 'counter' | 'histogram' | 'summary';
  unit?: string;
  value?: number;
}

export interface DataStream {
  type: 'traces' | 'logs' | 'metrics';
  dataset: string;
  namespace: string;
}

export interface ApmDocument extends LabelSet {
  '@timestamp': string;
  timestamp?: { us: number };
  data_stream: DataStream;
  observer: Strings<'type' | 'hostname' | 'version'>;
  agent?: Strings<'name' | 'version' | 'ephemeral_id' | 'activation_method'>;
  service?: Service;
  host?: Strings<'hostname' | 'name' | 'id' | 'architecture' | 'type'> & {
    ip?: string[];
    os?: Strings<'platform' | 'full' | 'name' | 'version' | 'type'>;
  };
  device?: Strings<'id' | 'manufacturer'> & { model?: Strings<'identifier' | 'name'> };
  process?: Strings<'command_line' | 'executable'> & {
    pid?: number;
    title?: string;
    args?: string[];
    parent?: { pid?: number };
    thread?: Strings<'name'>;
  };
  container?: Strings<'id' | 'name' | 'runtime'> & { image?: Strings<'name' | 'tag'> };
  kubernetes?: Strings<'namespace'> & { node?: Strings<'name'>; pod?: Strings<'name' | 'uid'> };
  cloud?: Cloud;
  network?: { connection?: Strings<'type' | 'subtype'>; carrier?: Strings<'name' | 'mcc' | 'mnc' | 'icc'> };
  user?: Strings<'id' | 'name' | 'email' | 'domain' | 'full_name' | 'hash'> & { roles?: string[] };
  user_agent?: Strings<'original'>;
  client?: Peer;
  source?: Peer;
  destination?: Strings<'address' | 'ip'> & { port?: number };
  event?: Strings<'kind' | 'dataset' | 'module' | 'category' | 'type' | 'action'> & {
    outcome?: EventOutcome;
    duration?: number;
    severity?: number;
    success_count?: Summary;
  };
  trace?: Strings<'id'>;
  parent?: Strings<'id'>;
  child?: { id: string[] };
  session?: { id?: string; sequence?: number };
  faas?: Faas;
  http?: Http;
  url?: Url;
  transaction?: Transaction;
  span?: Span;
  error?: ErrorFields;
  code?: Strings<'stacktrace'>;
  message?: string;
  log?: Strings<'level' | 'logger'> & { origin?: Strings<'function'> & { file?: { name?: string; line?: number } } };
  /** `units` gives the name and unit of each OTLP metric that has a unit, as in `jvm.memory.used By`. */
  metricset?: Strings<'name' | 'interval'> & { samples?: Sample[]; units?: string[] };
  system?: {
    process?: Strings<'state' | 'cmdline'> & { cpu?: Strings<'start_time'> };
    filesystem?: Strings<'mount_point'>;
  };
  _doc_count?: number;
}

/** Tells a transaction's document from a span's. A span has `transaction.id` too, but never `transaction.type`. */
export const isTransaction = ({ transaction }: Pick<ApmDocument, 'transaction'>): boolean =>
  transaction?.type !== undefined;
