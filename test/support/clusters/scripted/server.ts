// A strict stand-in for the clusters that cannot run here: those with ILM, ISM or Elastic's templates, and Serverless.
import { readBody, serveOnLoopback } from '../../loopback.ts';
import { COMMON_ROUTES, ELASTIC_ROUTES, NODES_ROUTE } from './index-routes.ts';
import { ISM_ROUTES } from './ism-routes.ts';
import { DATA_STREAM_LIFECYCLE_ROUTES, ILM_ROUTES } from './lifecycle-routes.ts';
import { illegal, Model, Refusal, type Route } from './model.ts';
import { LEGACY_ROUTES, TEMPLATE_ROUTES } from './template-routes.ts';

const ROUTES = {
  elasticsearch: [NODES_ROUTE, ...LEGACY_ROUTES, ...ELASTIC_ROUTES, ...ILM_ROUTES],
  serverless: [...ELASTIC_ROUTES, ...DATA_STREAM_LIFECYCLE_ROUTES],
  opensearch: [NODES_ROUTE, ...LEGACY_ROUTES, ...ISM_ROUTES],
};

/** The cron looks for this on every flavour. No Kibana has made it here. */
const AGENT_CONFIGURATION_ROUTE: Route = {
  on: 'GET /.apm-agent-configuration/_search',
  parameters: ['size'],
  reply() {
    throw new Refusal(404, 'index_not_found_exception', 'no such index [.apm-agent-configuration]');
  },
};

const SHARED_ROUTES = [...TEMPLATE_ROUTES, ...COMMON_ROUTES, AGENT_CONFIGURATION_ROUTE];

interface Call {
  /** The method and the path. */
  line: string;
  query: string;
  body?: unknown;
  bodyType?: string;
}

function filtered(value, paths: string[][]) {
  if (paths.some((path) => !path.length)) return value;
  if (typeof value !== 'object' || value === null || !paths.length) return undefined;
  const within = (key: string) => paths.filter(([head]) => head === '*' || head === key).map((path) => path.slice(1));
  const kept = Object.entries(value)
    .map(([key, member]) => [key, filtered(member, Array.isArray(value) ? paths : within(key))])
    .filter(([, member]) => member !== undefined);
  if (!kept.length) return undefined;
  return Array.isArray(value) ? kept.map(([, member]) => member) : Object.fromEntries(kept);
}

const PATTERNS = new Map(
  [...SHARED_ROUTES, ...Object.values(ROUTES).flat()].map(({ on }) => [
    on,
    new RegExp(`^${on.replace('*', '([^/_][^/]*)')}$`),
  ]),
);
const patternOf = ({ on }: Route) => PATTERNS.get(on);

/** Makes a scripted cluster without a socket. Its `respond` answers one call. */
export function scriptedCluster(state: Partial<Model> = {}) {
  const model = Object.assign(new Model(), state);
  const cluster = {
    model,
    calls: [] as Call[],
    /** Calls to an API or with a parameter that this flavour does not have. Tests expect none. */
    violations: [] as string[],
    /** Runs before each call. It may wait, or throw a `Refusal`. */
    intercept: undefined as ((line: string) => unknown) | undefined,
  };

  async function answer(call: Call, query: URLSearchParams) {
    await cluster.intercept?.(call.line);
    const route = [...SHARED_ROUTES, ...ROUTES[model.flavour]].find((each) => patternOf(each).test(call.line));
    const unknown = [...query.keys()].find((key) => key !== 'filter_path' && !route?.parameters?.includes(key));
    if (!route || unknown) {
      cluster.violations.push(`${call.line}?${query}`);
      throw illegal(`no handler found for [${call.line}?${query}]`);
    }
    if (model.lacks.includes(route.privilege ?? '')) {
      throw new Refusal(403, 'security_exception', `this action is granted by the privileges [${route.privilege},all]`);
    }
    call.bodyType = route.bodyType;
    const reply = route.reply(model, { name: patternOf(route).exec(call.line)?.[1] ?? '', query, body: call.body });
    const paths = query.get('filter_path')?.split(',');
    return paths
      ? (filtered(
          reply,
          paths.map((path) => path.split('.')),
        ) ?? {})
      : reply;
  }

  async function respond(method: string, path: string, query: URLSearchParams, text?: string) {
    const line = `${method} ${decodeURIComponent(path)}`;
    const call = { line, query: String(query), body: text ? JSON.parse(text) : undefined };
    cluster.calls.push(call);
    try {
      return { status: 200, text: JSON.stringify(await answer(call, query)) };
    } catch (error) {
      if (!(error instanceof Refusal)) cluster.violations.push(`${line}: ${error.stack}`);
      const { status = 500, type, message: reason } = error;
      return { status, text: JSON.stringify({ error: { type, reason }, status }) };
    }
  }
  return Object.assign(cluster, { respond });
}

export async function startScriptedCluster(state: Partial<Model> = {}) {
  const cluster = scriptedCluster(state);
  const server = await serveOnLoopback(async (request, response) => {
    const { pathname, searchParams } = new URL(request.url, 'http://127.0.0.1');
    const { status, text } = await cluster.respond(
      request.method,
      pathname,
      searchParams,
      String(await readBody(request)),
    );
    response.writeHead(status, { 'content-type': 'application/json' }).end(text);
  });
  return Object.assign(cluster, server);
}
