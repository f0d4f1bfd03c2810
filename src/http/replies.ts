import type { ContentfulStatusCode } from 'hono/utils/http-status';
import type { AppContext } from './context.ts';

/** A 503 asks the client to wait this long, by when a busy queue or isolate has usually recovered. */
export const RETRY_AFTER_SECONDS = 5;

/** When a route throws this error, the reply is `{"error": message}` with the error's status and headers. */
export class HttpError extends Error {
  readonly status: ContentfulStatusCode;
  readonly headers: Record<string, string>;

  constructor(status: ContentfulStatusCode, message: string, headers: Record<string, string> = {}) {
    super(message);
    this.status = status;
    this.headers = headers;
  }
}

/**
 * Replies as APM Server does: with indented JSON if the client accepts JSON, and otherwise compact and as text/plain.
 */
export function apmJson(
  c: AppContext,
  value: unknown,
  status: ContentfulStatusCode = 200,
  headers: Record<string, string> = {},
): Response {
  const accept = c.req.header('accept') ?? '';
  const acceptsJson = accept.includes('application/json') || accept.includes('*/*');
  return c.body(`${JSON.stringify(value, null, acceptsJson ? 2 : 0)}\n`, status, {
    'Content-Type': acceptsJson ? 'application/json' : 'text/plain; charset=utf-8',
    ...headers,
  });
}
