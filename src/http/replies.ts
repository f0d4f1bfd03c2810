import type { ContentfulStatusCode } from 'hono/utils/http-status';
import type { AppContext } from './context.ts';

/** For a 503: a full queue or isolate has usually recovered by then. */
export const RETRY_AFTER_SECONDS = 5;

/** Thrown anywhere below a route, it becomes `{"error": message}`. */
export class HttpError extends Error {
  readonly status: ContentfulStatusCode;
  readonly headers: Record<string, string>;

  constructor(status: ContentfulStatusCode, message: string, headers: Record<string, string> = {}) {
    super(message);
    this.status = status;
    this.headers = headers;
  }
}

/** JSON as APM Server sends it: indented for a client that accepts JSON, and otherwise compact and typed as text. */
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
