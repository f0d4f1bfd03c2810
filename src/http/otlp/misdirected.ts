// This middleware answers OTLP that is sent over gRPC or to a wrong path. Exporters log the reply, so it says what to
// set.
import type { MiddlewareHandler } from 'hono';
import type { AppContext, AppEnv } from '../context.ts';
import { reportEnding } from '../intake/rejections.ts';
import { HttpError } from '../replies.ts';
import { failureReply, mediaTypeOf } from './replies.ts';

const GRPC_ADVICE =
  'OTLP over gRPC cannot reach a Worker. Set OTEL_EXPORTER_OTLP_PROTOCOL=http/protobuf ' +
  '(in a Collector, use the otlp_http exporter)';
const PATH_ADVICE =
  "OTLP goes to /v1/traces, /v1/logs and /v1/metrics. Set OTEL_EXPORTER_OTLP_ENDPOINT to this server's URL without " +
  'a path. A variable for one signal, such as OTEL_EXPORTER_OTLP_TRACES_ENDPOINT, needs the whole path';
const GRPC_UNIMPLEMENTED = '12';
const GRPC_PATH = '/opentelemetry.proto.collector.';

function countRejection(c: AppContext, { status, message }: HttpError): void {
  c.executionCtx.waitUntil(reportEnding(c.env, { status, message, reason: 'bad_request' }));
}

function grpcReply(c: AppContext): Response {
  countRejection(c, new HttpError(415, GRPC_ADVICE));
  const headers = { 'grpc-status': GRPC_UNIMPLEMENTED, 'grpc-message': GRPC_ADVICE };
  // A gRPC library reads its status from the headers only if the reply has no body.
  if (/grpc/i.test(c.req.header('user-agent') ?? '')) {
    return c.body(null, 415, { ...headers, 'Content-Type': 'application/grpc' });
  }
  return c.text(`${GRPC_ADVICE}\n`, 415, headers);
}

/**
 * Returns true for OTLP sent to `/` or to a longer path that ends like an OTLP route, such as `/v1/traces/v1/traces`.
 */
function isAtWrongPath({ req }: AppContext, type: string): boolean {
  if (req.path === '/') return type.endsWith('protobuf') || /otel|otlp/i.test(req.header('user-agent') ?? '');
  return /.\/v1\/(traces|logs|metrics)\/*$/.test(req.path);
}

export const answerMisdirected: MiddlewareHandler<AppEnv> = async (c, next) => {
  if (c.req.method !== 'POST') return next();
  const type = mediaTypeOf(c);
  if (type.startsWith('application/grpc') || c.req.path.startsWith(GRPC_PATH)) return grpcReply(c);
  if (!isAtWrongPath(c, type)) return next();
  const failure = new HttpError(404, PATH_ADVICE);
  countRejection(c, failure);
  return failureReply(c, failure);
};
