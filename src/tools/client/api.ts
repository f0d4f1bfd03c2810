// The HTTP API of a running Worker, as the command, the plugin and the test server use it.
import { messageOf } from '../../platform/log.ts';
import { CliError, EXIT } from './errors.ts';
import { tokenFor } from './tokens.ts';

/** Long enough for a reconciler run or the upload of a large map. */
const DEADLINE_MS = 600_000;

export const DEFAULT_URL = 'http://127.0.0.1:8200';

export interface Server {
  url: string;
  token?: string;
}

export interface Call {
  query?: Record<string, string | number | undefined>;
  /** Bytes go as they are, anything else as JSON. */
  body?: unknown;
}

/** The Worker's address without a trailing slash. The error never quotes it, since it may hold a password. */
export function parseUrl(text: string): string {
  if (text.includes('@')) throw new CliError("the Worker's address holds credentials. Remove them", EXIT.usage);
  if (!/^https?:\/\/\S+$/.test(text) || !URL.canParse(text))
    throw new CliError("the Worker's address is not valid. Write it as https://host", EXIT.usage);
  return text.replace(/\/+$/, '');
}

export const bearer = (token: string | undefined): Record<string, string> =>
  token ? { authorization: `Bearer ${token.trim()}` } : {};

/** `fetch`, with a failure to connect put into words. A redirect is not followed, since it would take the token along. */
export async function reach(url: string, init: RequestInit = {}): Promise<Response> {
  try {
    return await fetch(url, { redirect: 'manual', signal: AbortSignal.timeout(DEADLINE_MS), ...init });
  } catch (error) {
    const { cause, name } = error as Error;
    // An error without a cause is about an invalid header, and its message would quote the token.
    const why = cause || name === 'TimeoutError' ? messageOf(cause ?? error) : 'the token is not valid in a header';
    throw new CliError(
      `cannot reach ${new URL(url).origin}: ${why}. Check --url or APM_EDGE_URL`,
      EXIT.unreachable,
      true,
    );
  }
}

/** `Retry-After` holds seconds or a date. */
function retryAfterOf({ headers }: Response): number | undefined {
  const value = headers.get('retry-after') ?? '';
  const ms = /^\d+$/.test(value) ? Number(value) * 1000 : Date.parse(value) - Date.now();
  return Number.isNaN(ms) ? undefined : Math.max(0, ms);
}

/** The reply's JSON. Any other reply becomes an error with the Worker's own message. */
export async function resultOf<Result>(response: Response): Promise<Result> {
  const { status } = response;
  const body = (await response.json().catch(() => undefined)) as
    | { error?: string; errors?: { message: string }[] }
    | undefined;
  if (response.ok && body) return body as Result;
  const message =
    body?.error ??
    body?.errors?.[0]?.message ??
    `HTTP ${status}, and not from apm-edge; check --url, and what stands before the Worker`;
  if (status === 401 || status === 403) throw new CliError(message, EXIT.unauthorised);
  throw new CliError(message, EXIT.failed, status >= 500 || status === 429, retryAfterOf(response));
}

export async function callApi<Result>(
  server: Server,
  method: string,
  path: string,
  { query = {}, body }: Call = {},
): Promise<Result> {
  const search = new URLSearchParams();
  for (const [name, value] of Object.entries(query)) if (value !== undefined) search.set(name, String(value));
  const response = await reach(`${server.url}${path}?${search}`, {
    method,
    headers: bearer(tokenFor(server, ['ADMIN_TOKEN', 'READ_ONLY_TOKEN'])),
    body: body === undefined || body instanceof Uint8Array ? body : JSON.stringify(body),
  });
  return resultOf(response);
}

/** Each page of a route that answers with a `cursor`. */
export async function allPages<Page extends { cursor?: string }>(
  server: Server,
  method: string,
  path: string,
  query: Call['query'],
): Promise<Page[]> {
  const pages: Page[] = [];
  do pages.push(await callApi(server, method, path, { query: { ...query, cursor: pages.at(-1)?.cursor } }));
  while (pages.at(-1)?.cursor);
  return pages;
}
