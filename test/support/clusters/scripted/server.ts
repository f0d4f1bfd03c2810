// A strict stand-in for the clusters that cannot run here: those with ILM, ISM or Elastic's templates, and Serverless.
import { readBody, serveOnLoopback } from '../../loopback.ts';
import { COMMON_ROUTES, ELASTIC_ROUTES, NODES_ROUTE } from './index-routes.ts';
import { DATA_STREAM_LIFECYCLE_ROUTES, ILM_ROUTES, ISM_ROUTES } from './lifecycle-routes.ts';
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

const patternOf = ({ on }: Route) => new RegExp(`^${on.replace('*', '([^/_][^/]*)')}$`);

export async function startScriptedCluster(state: Partial<Model> = {}) {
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
    const route = [...TEMPLATE_ROUTES, ...COMMON_ROUTES, AGENT_CONFIGURATION_ROUTE, ...ROUTES[model.flavour]].find(
      (each) => patternOf(each).test(call.line),
    );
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

  const server = await serveOnLoopback(async (request, response) => {
    const { pathname, searchParams } = new URL(request.url, 'http://127.0.0.1');
    const text = String(await readBody(request));
    const line = `${request.method} ${decodeURIComponent(pathname)}`;
    const call = { line, query: String(searchParams), body: text ? JSON.parse(text) : undefined };
    cluster.calls.push(call);
    const reply = await answer(call, searchParams).catch((error) => {
      if (!(error instanceof Refusal)) cluster.violations.push(`${line}: ${error.stack}`);
      response.statusCode = error.status ?? 500;
      return { error: { type: error.type, reason: error.message }, status: error.status };
    });
    response.setHeader('content-type', 'application/json').end(JSON.stringify(reply));
  });
  return Object.assign(cluster, server);
}
