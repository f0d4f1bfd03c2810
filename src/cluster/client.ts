import type { Env } from '../env.ts';
import { messageOf } from '../log.ts';
import type { ClusterSettings } from '../settings.ts';
import { SECOND } from '../units.ts';

/** Workers put no timeout on `fetch`. */
const CLUSTER_CALL_DEADLINE_MS = 15 * SECOND;

export interface ClusterRequest {
  query?: Record<string, string>;
  /** Bytes go as they are, anything else as JSON. */
  body?: unknown;
  headers?: Record<string, string>;
  deadlineMs?: number;
}

export interface ClusterReply {
  /** 0 when no whole reply arrived, so that the call may or may not have taken effect. */
  status: number;
  /** A 2xx with JSON, or with no body. */
  ok: boolean;
  /** The parsed JSON, if it was JSON. */
  body: unknown;
  /** What went wrong, in words fit for a report. Empty when `ok`. */
  problem: string;
  timedOut?: boolean;
}

/** Never throws: a failed call is a reply with status 0. */
export type ClusterClient = (method: string, path: string, request?: ClusterRequest) => Promise<ClusterReply>;

export interface ClusterError {
  type?: string;
  reason?: string;
  caused_by?: ClusterError;
}

/** An Elasticsearch error with its innermost cause, which is usually the useful one. */
export function describeError(error: ClusterError | string): string {
  if (typeof error === 'string') return error;
  let cause = error;
  while (cause.caused_by) cause = cause.caused_by;
  const own = [error.type, error.reason].filter(Boolean).join(': ');
  return cause === error ? own : `${own} (${describeError(cause)})`;
}

function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

function problemOf(response: Response, body: unknown, isEmpty: boolean): string {
  const { status } = response;
  if (status >= 300 && status < 400) {
    const target = URL.parse(response.headers.get('location') ?? '')?.origin ?? 'another address';
    return `HTTP ${status}: redirected to ${target}, which is not followed; set ELASTICSEARCH_URL to the cluster itself`;
  }
  if (body === undefined && !isEmpty) {
    const type = response.headers.get('content-type') ?? 'no content type';
    return `HTTP ${status}: the reply is not valid JSON (${type}); it was cut short, or a proxy sent it`;
  }
  if (response.ok) return '';
  const error = (body as { error?: ClusterError | string } | undefined)?.error;
  const hint = status === 401 ? '; check ELASTICSEARCH_API_KEY, or ELASTICSEARCH_USERNAME and _PASSWORD' : '';
  return `HTTP ${status}${error ? `: ${describeError(error)}` : ''}${hint}`;
}

export function createClusterClient(cluster: ClusterSettings, env: Pick<Env, 'ELASTICSEARCH'> = {}): ClusterClient {
  const send = (url: string, init: RequestInit): Promise<Response> =>
    env.ELASTICSEARCH ? env.ELASTICSEARCH.fetch(url, init) : fetch(url, init);

  return async (method, path, { query, body, headers, deadlineMs = CLUSTER_CALL_DEADLINE_MS } = {}) => {
    const search = String(new URLSearchParams(query));
    const deadline = new AbortController();
    const timer = setTimeout(() => deadline.abort(), deadlineMs);
    try {
      const response = await send(`${cluster.url}${path}${search && `?${search}`}`, {
        method,
        headers: {
          accept: 'application/json',
          ...(body !== undefined && { 'content-type': 'application/json' }),
          ...(cluster.authorization && { authorization: cluster.authorization }),
          ...headers,
        },
        body: body === undefined || body instanceof Uint8Array ? body : JSON.stringify(body),
        // Following a redirect would carry the credentials to any host.
        redirect: 'manual',
        signal: deadline.signal,
      });
      const text = await response.text();
      const parsed = parseJson(text);
      const problem = problemOf(response, parsed, text === '');
      return { status: response.status, ok: !problem, body: parsed, problem };
    } catch (error) {
      const timedOut = deadline.signal.aborted;
      const cause = timedOut ? `no reply within ${deadlineMs / 1000} s` : messageOf(error);
      return { status: 0, ok: false, body: undefined, problem: `cannot reach the cluster: ${cause}`, timedOut };
    } finally {
      clearTimeout(timer);
    }
  };
}
