// The reads of one observation. A read that fails for a passing reason ends it, so that no plan rests on a partial view.
import type { ClusterClient, ClusterReply, ClusterRequest } from '../client.ts';
import type { Shape } from '../shapes.ts';

export class ObservationError extends Error {
  readonly reachable: boolean;
  /** The cluster privilege whose lack is the cause. */
  readonly privilege?: string;

  constructor(message: string, reachable: boolean, privilege?: string) {
    super(message);
    this.reachable = reachable;
    this.privilege = privilege;
  }
}

/** How clusters say that they have no such API, setting or object. */
const ABSENT = [400, 404, 405, 410];

/** A Worker may await six replies at once. A seventh call would spend its deadline waiting for a turn. */
const MAX_CALLS_AT_ONCE = 5;

/** A path that names many streams is cut short. */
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
  /** The latest calls, oldest first. Each waits for the one that is `MAX_CALLS_AT_ONCE` before it. */
  readonly #latest: Promise<ClusterReply>[] = [];

  constructor(client: ClusterClient) {
    this.#client = client;
  }

  /** Throws unless the reply is a success, an absence, or has one of the `expected` statuses. */
  async ask(method: string, path: string, request?: ClusterRequest, expected = [403]): Promise<ClusterReply> {
    const turn = this.#latest.length < MAX_CALLS_AT_ONCE ? undefined : this.#latest.shift();
    const call = Promise.resolve(turn).then(() => this.#client(method, path, request));
    this.#latest.push(call);
    const reply = await call;
    // A page from a proxy says nothing about the cluster.
    const isFromCluster = reply.body !== undefined;
    if (isFromCluster && (reply.ok || [...ABSENT, ...expected].includes(reply.status))) return reply;
    throw failureOf(method, path, reply);
  }

  /** For what no plan can do without. `undefined` when it does not exist. */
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

  /** For what the credentials may be too narrow to see, which gives `undefined`. What does not exist is empty. */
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
