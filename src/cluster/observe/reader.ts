// A `Reader` makes the requests that read the cluster's state. Any unexpected failure throws, so that the reconciler
// never plans from a partial view.
import type { ClusterClient, ClusterReply, ClusterRequest } from '../client.ts';
import type { Shape } from '../shapes.ts';

export class ObservationError extends Error {
  readonly reachable: boolean;
  /** If the cluster could not be read for lack of a cluster privilege, `privilege` names it. */
  readonly privilege?: string;

  constructor(message: string, reachable: boolean, privilege?: string) {
    super(message);
    this.reachable = reachable;
    this.privilege = privilege;
  }
}

/** Clusters use these statuses to say that they have no such API, setting or object. */
const ABSENT = [400, 404, 405, 410];

/** A Worker may await only six replies at once, and a seventh call would spend its deadline waiting for its turn. */
const MAX_CALLS_AT_ONCE = 5;

/** Error messages show only the start of a path, because a path can name many streams. */
const describeCall = (method: string, path: string): string => `${method} ${path.slice(0, 100)}`;

function failureOf(method: string, path: string, { problem, body }: ClusterReply): ObservationError {
  const message = `${describeCall(method, path)} failed: ${problem || 'the reply is empty'}`;
  return new ObservationError(message, body !== undefined);
}

function bodyOf<Body>(path: string, reply: ClusterReply, shape: Shape<Body>): Body {
  const body = shape(reply.body);
  if (body === undefined) throw new ObservationError(`${describeCall('GET', path)} gave no JSON object`, false);
  return body;
}

export class Reader {
  readonly refusals: string[] = [];
  readonly #client: ClusterClient;
  /** The latest calls to the cluster are kept in order, so each can wait for the one `MAX_CALLS_AT_ONCE` before it. */
  readonly #latest: Promise<ClusterReply>[] = [];

  constructor(client: ClusterClient) {
    this.#client = client;
  }

  /** Makes a call, and throws unless it succeeds, finds nothing, or gets one of the `expected` statuses. */
  async ask(method: string, path: string, request?: ClusterRequest, expected = [403]): Promise<ClusterReply> {
    const turn = this.#latest.length < MAX_CALLS_AT_ONCE ? undefined : this.#latest.shift();
    const call = Promise.resolve(turn).then(() => this.#client(method, path, request));
    this.#latest.push(call);
    const reply = await call;
    // A reply that is not JSON comes from a proxy, so its status says nothing about the cluster.
    const isFromCluster = reply.body !== undefined;
    if (isFromCluster && (reply.ok || [...ABSENT, ...expected].includes(reply.status))) return reply;
    throw failureOf(method, path, reply);
  }

  /**
   * Reads a cluster resource that the reconciler cannot plan without, and throws if the cluster refuses. Returns
   * `undefined` if the resource does not exist.
   */
  async get<Body>(
    path: string,
    shape: Shape<Body>,
    query?: Record<string, string>,
    absent = [404],
  ): Promise<Body | undefined> {
    const reply = await this.ask('GET', path, { query });
    if (reply.ok) return bodyOf(path, reply, shape);
    if (absent.includes(reply.status)) return undefined;
    if (reply.status !== 403) throw failureOf('GET', path, reply);
    throw new ObservationError(
      `the credentials lack the cluster privilege monitor, so GET ${path} was refused (${reply.problem}). Grant it, ` +
        "or set CLUSTER_SETUP=off if the cluster has Elastic's APM templates",
      true,
      'monitor',
    );
  }

  /**
   * Reads an optional cluster resource. Returns `undefined` if the credentials may not see it, and an empty body if it
   * is missing.
   */
  async getIfAllowed<Body>(
    path: string,
    shape: Shape<Body>,
    query?: Record<string, string>,
  ): Promise<Body | undefined> {
    const reply = await this.ask('GET', path, { query });
    if (reply.ok) return bodyOf(path, reply, shape);
    if (reply.status === 404) return shape({});
    if (reply.status !== 403) throw failureOf('GET', path, reply);
    this.refusals.push(reply.problem);
    return undefined;
  }
}
