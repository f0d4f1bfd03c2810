// A plan is never made from a view with a hole in it that could close again: any such failure ends the observation.
import type { ClusterClient, ClusterReply, ClusterRequest } from '../client.ts';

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

export class Reader {
  readonly refusals: string[] = [];
  readonly #client: ClusterClient;

  constructor(client: ClusterClient) {
    this.#client = client;
  }

  /** Throws unless the reply is a success, an absence, or has one of the `expected` statuses. */
  async ask(method: string, path: string, request?: ClusterRequest, expected = [403]): Promise<ClusterReply> {
    const reply = await this.#client(method, path, request);
    // A page from a proxy says nothing about the cluster.
    const isFromCluster = reply.body !== undefined;
    if (isFromCluster && (reply.ok || [...ABSENT, ...expected].includes(reply.status))) return reply;
    const problem = reply.problem || 'the reply is empty';
    throw new ObservationError(`${method} ${path.slice(0, 100)} failed: ${problem}`, isFromCluster);
  }

  /** For what nothing can be done without. `undefined` when it does not exist. */
  async get<Body>(path: string, query?: Record<string, string>, absent = [404]): Promise<Body | undefined> {
    const reply = await this.ask('GET', path, { query });
    if (reply.ok || absent.includes(reply.status)) return reply.ok ? (reply.body as Body) : undefined;
    if (reply.status !== 403) throw new ObservationError(`GET ${path} failed: ${reply.problem}`, true);
    throw new ObservationError(
      `the credentials lack the cluster privilege monitor, so GET ${path} was refused (${reply.problem}). Grant it, ` +
        "or set CLUSTER_SETUP=off if the cluster has Elastic's APM templates",
      true,
      'monitor',
    );
  }

  /** For what the credentials may be too narrow to see, which gives `undefined`. What does not exist is empty. */
  async getIfAllowed<Body>(path: string, query?: Record<string, string>): Promise<Partial<Body> | undefined> {
    const reply = await this.ask('GET', path, { query });
    if (reply.ok || reply.status === 404) return reply.ok ? (reply.body as Body) : {};
    if (reply.status !== 403) throw new ObservationError(`GET ${path.slice(0, 100)} failed: ${reply.problem}`, true);
    this.refusals.push(reply.problem);
    return undefined;
  }
}
