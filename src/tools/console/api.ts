// The console makes every call through this module. It keeps the token in sessionStorage and sends it only in a header.
import { CALL_DEADLINE_MS } from './limits.ts';

const TOKEN_KEY = 'apm-edge.admin-token';

export type Query = Record<string, string | number | undefined>;

export class ApiError extends Error {
  /** This is the reply's HTTP status, or 0 if the server did not reply. */
  readonly status: number;

  constructor(status: number, message: string) {
    super(message);
    this.status = status;
  }
}

let clockOffset = 0;
let access: string | null = null;

/** Returns true if the server's last reply said that this tab's token is read-only. */
export const isReadOnly = (): boolean => access === 'read-only';

/**
 * Returns the time on the server's clock, so that a wrong clock in the browser does not distort the age of an event.
 */
export const serverNow = (): number => Date.now() + clockOffset;

export const hasToken = (): boolean => sessionStorage.getItem(TOKEN_KEY) !== null;
export const keepToken = (token: string): void => sessionStorage.setItem(TOKEN_KEY, token);
export const forgetToken = (): void => sessionStorage.removeItem(TOKEN_KEY);

export function withQuery(path: string, query: Query = {}): string {
  const filled = Object.entries(query).flatMap(([name, value]) => (value ? [[name, String(value)]] : []));
  return filled.length ? `${path}?${new URLSearchParams(filled)}` : path;
}

export async function call<Reply>(
  method: string,
  path: string,
  token = sessionStorage.getItem(TOKEN_KEY),
): Promise<Reply> {
  const response = await fetch(path, {
    method,
    headers: token ? { authorization: `Bearer ${token}` } : {},
    signal: AbortSignal.timeout(CALL_DEADLINE_MS),
  }).catch(() => {
    throw new ApiError(0, 'The server did not answer. Check that it is running and that you are online.');
  });
  clockOffset = Date.parse(response.headers.get('date') ?? '') - Date.now() || 0;
  access = response.headers.get('apm-edge-access');
  const body = await response.json().catch(() => undefined);
  if (response.ok && body) return body;
  throw new ApiError(response.status, body?.error ?? `The server answered ${response.status}, and not with JSON.`);
}
