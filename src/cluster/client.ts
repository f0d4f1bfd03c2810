import { AwsV4Signer } from 'aws4fetch';
import { messageOf } from '../platform/log.ts';
import { oneLine } from '../platform/text.ts';
import { SECOND } from '../platform/units.ts';
import type { ClusterSettings } from '../settings/settings.ts';

/** Each call to the cluster needs a deadline, because Workers put no timeout on `fetch`. */
const CLUSTER_CALL_DEADLINE_MS = 15 * SECOND;

const UNTRUSTED_CERTIFICATE =
  "the cluster's certificate is self-signed, expired or for another name. Give it one from a public authority, or " +
  'bind a Workers VPC service that was created with --cert-verification-mode disabled as ELASTICSEARCH';

/** Cloudflare answers with these statuses itself when it gets no reply from the cluster. */
const CLOUDFLARE_FAILURES: Record<number, string> = {
  520: 'the connection was closed, or the reply was not HTTP. Check the scheme and port in ELASTICSEARCH_URL',
  521: 'the connection was refused. Check that the cluster runs, and the port in ELASTICSEARCH_URL',
  522: "connecting timed out. Check that the cluster's firewall lets Cloudflare's addresses in",
  523: "there is no route to the cluster's address. Check that its DNS record holds a public address",
  524: 'the cluster took the request, and its reply timed out. Check its load',
  525: 'the TLS handshake failed. Check that the port in ELASTICSEARCH_URL speaks TLS 1.2 or later',
  526: UNTRUSTED_CERTIFICATE,
  530: "the host in ELASTICSEARCH_URL is not in public DNS, or its tunnel is down. Check the name's DNS record",
};

export interface ClusterRequest {
  query?: Record<string, string>;
  /** A body of bytes is sent as it is. Any other body is sent as JSON. */
  body?: unknown;
  headers?: Record<string, string>;
  deadlineMs?: number;
}

export interface ClusterReply {
  /** The status is 0 if no whole reply arrived, in which case the call may or may not have taken effect. */
  status: number;
  /** This is true if the reply has a 2xx status, and its body is JSON or empty. */
  ok: boolean;
  /** The body is the parsed JSON, or `undefined` if the cluster sent anything else. */
  body: unknown;
  /** `problem` says why a call to the cluster failed, in words fit for a report. It is empty after a success. */
  problem: string;
  timedOut?: boolean;
}

/** A cluster client never throws. A call that gets no reply resolves with status 0. */
export type ClusterClient = (method: string, path: string, request?: ClusterRequest) => Promise<ClusterReply>;

export interface ClusterError {
  type?: string;
  reason?: string;
  caused_by?: ClusterError;
}

/** Describes an Elasticsearch error together with its innermost cause, which is usually the useful part. */
export function describeError(error: ClusterError | string): string {
  if (typeof error === 'string') return error;
  let cause = error;
  while (cause.caused_by) cause = cause.caused_by;
  const own = [error.type, error.reason].filter((part) => part && typeof part === 'string').join(': ');
  return cause === error ? own : `${own} (${describeError(cause)})`;
}

function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

/**
 * Returns Elasticsearch's `error`, or the first line of Amazon's `message`. Its later lines quote the session token.
 */
function reasonIn(body: unknown): string | undefined {
  const { error, message, Message } = (body ?? {}) as { error?: ClusterError; message?: unknown; Message?: unknown };
  const amazons = message ?? Message;
  if (error) return describeError(error);
  return typeof amazons === 'string' ? amazons.split('\n', 1)[0] : undefined;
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
  const reason = reasonIn(body);
  const hint = status === 401 ? '; check ELASTICSEARCH_API_KEY, or ELASTICSEARCH_USERNAME and _PASSWORD' : '';
  return `HTTP ${status}${reason ? `: ${reason}` : ''}${hint}`;
}

async function replyOf(response: Response): Promise<ClusterReply> {
  const { status } = response;
  const text = await response.text();
  const failure = CLOUDFLARE_FAILURES[status];
  const body = failure ? undefined : parseJson(text);
  const problem = failure
    ? `Cloudflare cannot reach the cluster (${status}): ${failure}`
    : oneLine(problemOf(response, body, text === ''));
  return { status, ok: !problem, body, problem };
}

/** Returns the headers that authenticate a request: SigV4's for Amazon OpenSearch Service, or else `Authorization`. */
async function credentialHeaders(
  { aws, authorization }: ClusterSettings,
  request: { method: string; url: string; body?: string | Uint8Array },
): Promise<Record<string, string>> {
  if (!aws) return authorization ? { authorization } : {};
  return Object.fromEntries((await new AwsV4Signer({ ...aws, ...request }).sign()).headers);
}

/**
 * Hides credentials in an error's text, because both Amazon and `fetch` quote an `Authorization` header they reject.
 */
function withoutCredentials(problem: string, cluster: ClusterSettings, authorization = cluster.authorization): string {
  const secrets = [authorization?.replace(/^\S+ /, ''), cluster.aws?.sessionToken];
  return secrets.reduce<string>((text, secret) => (secret ? text.replaceAll(secret, '[hidden]') : text), problem);
}

export function createClusterClient(
  cluster: ClusterSettings,
  env: { ELASTICSEARCH?: { fetch: typeof fetch } } = {},
): ClusterClient {
  const send = (url: string, init: RequestInit): Promise<Response> =>
    env.ELASTICSEARCH ? env.ELASTICSEARCH.fetch(url, init) : fetch(url, init);

  const call: ClusterClient = async (method, path, request = {}) => {
    const { query, body, headers, deadlineMs = CLUSTER_CALL_DEADLINE_MS } = request;
    const search = String(new URLSearchParams(query));
    const url = `${cluster.url}${path}${search && `?${search}`}`;
    const deadline = new AbortController();
    const timer = setTimeout(() => deadline.abort(), deadlineMs);
    try {
      const payload = body === undefined || body instanceof Uint8Array ? body : JSON.stringify(body);
      const response = await send(url, {
        method,
        headers: {
          accept: 'application/json',
          ...(body !== undefined && { 'content-type': 'application/json' }),
          ...(!headers?.authorization && (await credentialHeaders(cluster, { method, url, body: payload }))),
          ...headers,
        },
        body: payload,
        // Redirects are not followed, because that could carry the credentials to any host.
        redirect: 'manual',
        signal: deadline.signal,
      });
      return await replyOf(response);
    } catch (error) {
      const timedOut = deadline.signal.aborted;
      const cause = timedOut ? `no reply within ${deadlineMs / 1000} s` : messageOf(error);
      return { status: 0, ok: false, body: undefined, problem: `cannot reach the cluster: ${cause}`, timedOut };
    } finally {
      clearTimeout(timer);
    }
  };

  return async (method, path, request) => {
    const reply = await call(method, path, request);
    return { ...reply, problem: withoutCredentials(reply.problem, cluster, request?.headers?.authorization) };
  };
}
