// The command, the plugin and the test server use this client to call a running Worker's HTTP API.

import { messageOf } from '../../platform/log.ts';
import { ACCESS_ADVICE, accessHeaders, BlockedError, isAccessLogin } from './access.ts';
import { CliError, EXIT } from './errors.ts';
import { tokenFor } from './tokens.ts';

/** The deadline of a call is long enough for a reconciler run or the upload of a large source map. */
const DEADLINE_MS = 600_000;

export const DEFAULT_URL = 'http://127.0.0.1:8200';

export interface Server {
  url: string;
  token?: string;
}

export interface Call {
  query?: Record<string, string | number | undefined>;
  /** A `Uint8Array` is sent as it is, and any other body is sent as JSON. */
  body?: unknown;
}

/** Returns the Worker's URL without a trailing slash. Its errors never quote the URL, which may hold a password. */
export function parseUrl(text: string): string {
  if (text.includes('@')) throw new CliError("the Worker's address holds credentials. Remove them", EXIT.usage);
  if (!/^https?:\/\/\S+$/.test(text) || !URL.canParse(text))
    throw new CliError("the Worker's address is not valid. Write it as https://host", EXIT.usage);
  return text.replace(/\/+$/, '');
}

export const bearer = (token: string | undefined): Record<string, string> =>
  token ? { authorization: `Bearer ${token.trim()}` } : {};

/** Calls `fetch` and explains a failure to connect. It follows no redirect, which could leak the token. */
export async function reach(url: string, init: RequestInit = {}): Promise<Response> {
  try {
    return await fetch(url, { redirect: 'manual', signal: AbortSignal.timeout(DEADLINE_MS), ...init });
  } catch (error) {
    const { cause, name } = error as Error;
    // `fetch` gives no cause when a header is invalid, and its message would then quote the token.
    const why = cause || name === 'TimeoutError' ? messageOf(cause ?? error) : 'the token is not valid in a header';
    throw new CliError(
      `cannot reach ${new URL(url).origin}: ${why}. Check --url or APM_EDGE_URL`,
      EXIT.unreachable,
      true,
    );
  }
}

/** Returns the wait that `Retry-After` asks for, in milliseconds. The header holds either seconds or a date. */
function retryAfterOf({ headers }: Response): number | undefined {
  const value = headers.get('retry-after') ?? '';
  const ms = /^\d+$/.test(value) ? Number(value) * 1000 : Date.parse(value) - Date.now();
  return Number.isNaN(ms) ? undefined : Math.max(0, ms);
}

/** Returns the JSON of a successful reply. Any other reply is thrown as an error with the Worker's message. */
export async function resultOf<Result>(response: Response): Promise<Result> {
  const { status } = response;
  const body = (await response.json().catch(() => undefined)) as
    | { error?: string; errors?: { message: string }[] }
    | undefined;
  if (response.ok && body) return body as Result;
  if (isAccessLogin(response))
    throw new BlockedError(`Cloudflare Access asks for a login. ${ACCESS_ADVICE}`, EXIT.unauthorised);
  // An Access application that allows only service tokens answers with a page of its own instead of a redirect.
  if (!body && (status === 401 || status === 403)) {
    const cause = `HTTP ${status} came from a firewall or from Cloudflare Access, and not from apm-edge`;
    throw new BlockedError(`${cause}. If it is Access: ${ACCESS_ADVICE}`, EXIT.unauthorised);
  }
  const message =
    body?.error ??
    body?.errors?.[0]?.message ??
    `HTTP ${status}, and not from apm-edge; check --url, and any proxy or firewall in front of the Worker`;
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
    headers: { ...accessHeaders(), ...bearer(tokenFor(server, ['ADMIN_TOKEN', 'READ_ONLY_TOKEN'])) },
    body: body === undefined || body instanceof Uint8Array ? body : JSON.stringify(body),
  });
  return resultOf(response);
}

/** Fetches every page of a route that replies with a `cursor`. */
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
