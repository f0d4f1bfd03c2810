// Many senders leave a span's status unset, and say how it ended only in its attributes.
import type { EventOutcome } from '../../api/document.ts';
import { type Span, SpanKind, StatusCode } from '../../generated/otlp.ts';
import type { Attributes } from '../otel/attributes.ts';
import type { Unconventional } from '../otel/common.ts';
import { GRPC_STATUS } from '../otel/span-facts.ts';
import { GRPC_STATUS_NAMES, STATUS_NAMES } from '../otel/transaction.ts';
import { asKeyword } from '../values.ts';
import type { Origin } from './origin.ts';

/** By the conventions, any other gRPC status is the caller's fault, and no failure of the server. */
const GRPC_SERVER_FAULTS = ['Unknown', 'DeadlineExceeded', 'Unimplemented', 'Internal', 'Unavailable', 'DataLoss'];
/** Envoy and Micrometer use the name `grpc.status_code`. */
const RPC_STATUS_NAMES = [
  'rpc.response.status_code',
  GRPC_STATUS,
  'grpc.status_code',
  'rpc.connect_rpc.error_code',
  'rpc.jsonrpc.error_code',
];
/** Spring gives one of these as the status of a call that got no response. */
const SPRING_FAULTS = ['IO_ERROR', 'CLIENT_ERROR'];

/** Spring Boot gives this name to the instrumentation scope of the spans that Micrometer makes. */
const SPRING_SCOPE = 'org.springframework.boot';

export interface Ending {
  /** A span's outcome is left `unknown` here if its HTTP status should decide the outcome. */
  outcome: EventOutcome;
  result?: string;
  unconventional?: Unconventional;
}

/** A status may be a number, or text that starts with one, such as Rust's `503 Service Unavailable`. */
function httpStatusOf(text: string | undefined): number | undefined {
  const digits = text && /^[1-9]\d\d(?!\S)/.exec(text);
  return digits ? Number(digits[0]) : undefined;
}

/** Spring's own tracing names a request's attributes `method`, `status`, `outcome` and `uri`. */
function springRequestOf(attributes: Attributes): Unconventional | undefined {
  const method = attributes.peek('method');
  if (typeof method !== 'string' || !/^[A-Z]{3,16}$/.test(method)) return undefined;
  const status = attributes.peekText('status');
  if (!status || !attributes.peekText('outcome', 'uri', 'http.url')) return undefined;
  const host = attributes.peekText('client.name');
  return { method, status: httpStatusOf(status), host: host && host !== 'none' ? asKeyword(host) : undefined };
}

/** Turns `5`, `NOT_FOUND` and `not_found` into APM Server's `NotFound`. */
function grpcStatusName(status: string): string | undefined {
  const wanted = status.toLowerCase().replaceAll('_', '').replace('cancelled', 'canceled');
  return GRPC_STATUS_NAMES[Number(wanted)] ?? GRPC_STATUS_NAMES.find((name) => name.toLowerCase() === wanted);
}

function rpcEnding(status: string, attributes: Attributes, isServer: boolean): Ending {
  const system = attributes.peekText('rpc.system.name', 'rpc.system');
  const isGrpc = !system || /grpc|connect/.test(system);
  const name = isGrpc ? grpcStatusName(status) : undefined;
  if (name) {
    const hasFailed = isServer ? GRPC_SERVER_FAULTS.includes(name) : name !== 'OK';
    return { outcome: hasFailed ? 'failure' : 'success', result: name };
  }
  // JSON-RPC has a code only for an error. Other systems, such as Dubbo, name success `OK`.
  const isSuccess = /^(ok|0|2\d\d)$/i.test(status);
  return {
    outcome: isSuccess ? 'success' : 'failure',
    result: isGrpc && /^\d+$/.test(status) ? undefined : asKeyword(status),
  };
}

/** Reads how a span ended, and removes no attribute. A status that the sender set wins over the attributes. */
export function endingOf({ status, kind }: Span, attributes: Attributes, { sender }: Origin): Ending {
  const sentStatus = attributes.peek('http.response.status_code') ?? attributes.peek('http.status_code');
  const spring = sentStatus === undefined ? springRequestOf(attributes) : undefined;
  const isOdd = sentStatus !== undefined && typeof sentStatus !== 'number';
  const unconventional = isOdd ? { status: httpStatusOf(attributes.peekText(...STATUS_NAMES)) } : spring;
  const rpcStatus = attributes.peekText(...RPC_STATUS_NAMES);
  const rpc = rpcStatus === undefined ? undefined : rpcEnding(rpcStatus, attributes, kind === SpanKind.SERVER);
  // Some releases of Micrometer set the status OK on every span in which nothing was thrown, even for a 503.
  const isOk = status?.code === StatusCode.OK && !spring && sender.fields.service?.framework?.name !== SPRING_SCOPE;
  let outcome = rpc?.outcome ?? 'unknown';
  if (status?.code === StatusCode.ERROR) outcome = 'failure';
  else if (isOk) outcome = 'success';
  else if (spring && SPRING_FAULTS.includes(attributes.peekText('status') ?? '')) outcome = 'failure';
  else if (!rpc && !spring && sentStatus === undefined && attributes.peek('error.type')) outcome = 'failure';
  return { outcome, result: rpc?.result, unconventional };
}
