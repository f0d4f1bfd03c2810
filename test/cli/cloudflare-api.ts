// A scripted Cloudflare API for one empty account. It runs D1's SQL for real, and refuses what it does not know.
import { DatabaseSync } from 'node:sqlite';
import { readBody, serveOnLoopback } from '../support/loopback.ts';

class Refusal extends Error {
  constructor(code, message) {
    super(message);
    this.code = code;
  }
}

function found(thing, code) {
  if (!thing) throw new Refusal(code, 'not found');
  return thing;
}

export async function startCloudflareApi() {
  const sql = new DatabaseSync(':memory:');
  const account = { databases: [], buckets: [], queues: [], steps: [], unknown: [], sql };
  const added = (list, thing) => list[list.push(thing) - 1];
  const database = (id) =>
    found(
      account.databases.find(({ uuid, name }) => id === uuid || id === name),
      7404,
    );
  const queue = (id) =>
    found(
      account.queues.find(({ queue_id }) => queue_id === id),
      11000,
    );
  const worker = () => found(account.worker, 10007);

  function query({ sql: text }) {
    if (/^\s*select/i.test(text)) return [{ success: true, meta: {}, results: sql.prepare(text).all() }];
    sql.exec(text);
    if (/insert into "?d1_migrations/i.test(text)) account.steps.push('migrate');
    return [{ success: true, meta: { duration: 1 }, results: [] }];
  }

  function upload(metadata) {
    for (const { type, id, database_id = id, bucket_name, queue_name } of metadata.bindings) {
      if (type === 'd1') database(database_id);
      if (type === 'r2_bucket') found(account.buckets.includes(bucket_name), 10085);
      if (type === 'queue')
        found(
          account.queues.some((known) => known.queue_name === queue_name),
          11000,
        );
    }
    account.worker = { ...metadata, migration_tag: metadata.migrations?.new_tag ?? account.worker?.migration_tag };
    account.steps.push('upload');
    return { id: 'worker', etag: 'etag', deployment_id: '0'.repeat(32), startup_time_ms: 1 };
  }

  const routes = {
    'GET d1/database': ({ search }) => (search.get('page') > 1 ? [] : account.databases),
    'POST d1/database': ({ body }) => added(account.databases, { uuid: crypto.randomUUID(), name: body.name }),
    'GET d1/database/*': ({ id }) => database(id),
    'POST d1/database/*/query': ({ id, body }) => database(id) && query(body),
    'GET r2/buckets': () => ({ buckets: account.buckets.map((name) => ({ name })) }),
    'POST r2/buckets': ({ body }) => ({ name: added(account.buckets, body.name) }),
    'GET r2/buckets/*': ({ id }) => found(account.buckets.includes(id), 10006) && { name: id },
    'GET queues': ({ search }) =>
      account.queues.filter(({ queue_name }) => !search.has('name') || search.getAll('name').includes(queue_name)),
    'POST queues': ({ body }) =>
      added(account.queues, { queue_id: `id-${body.queue_name}`, ...body, producers: [], consumers: [] }),
    'POST queues/*/consumers': ({ id, body }) =>
      added(queue(id).consumers, { consumer_id: 'only', script: body.script_name, ...body }),
    'PUT queues/*/consumers/only': ({ id, body }) => Object.assign(queue(id).consumers[0], body),
    'GET workers/scripts': () =>
      account.worker ? [{ id: 'apm-edge', migration_tag: account.worker.migration_tag }] : [],
    'GET workers/services/*': () => ({
      default_environment: {
        environment: 'production',
        script: { tag: 'tag', last_deployed_from: 'wrangler', migration_tag: worker().migration_tag },
      },
    }),
    'GET workers/scripts/*/settings': () => ({
      bindings: worker().bindings.map((binding) => ({ database_id: binding.id, id: binding.database_id, ...binding })),
    }),
    'GET workers/scripts/*/secrets': () => worker() && [],
    'GET workers/scripts/*/deployments': () => worker() && { deployments: [] },
    'PUT workers/scripts/*': ({ body }) => upload(body),
    'POST workers/scripts/*/versions': ({ body }) => ({
      ...upload(body),
      resources: { script: { etag: 'etag' } },
      metadata: {},
    }),
    'POST workers/scripts/*/deployments': () => ({ id: 'deployment' }),
    'PATCH workers/scripts/*/script-settings': ({ body }) => body,
    'PUT workers/scripts/*/schedules': ({ body }) => ({ schedules: Object.assign(account, { crons: body }).crons }),
    'GET workers/workers/*': () =>
      worker() && { subdomain: { enabled: true, url: 'https://apm-edge.example.workers.dev' } },
    'POST workers/scripts/*/subdomain': ({ body }) => body,
    'GET workers/subdomain': () => ({ subdomain: 'example' }),
  };

  async function bodyOf(request) {
    const bytes = await readBody(request);
    const type = request.headers['content-type'] ?? '';
    if (!type.startsWith('multipart/')) return bytes.length ? JSON.parse(bytes) : undefined;
    const form = await new Response(bytes, { headers: { 'content-type': type } }).formData();
    return JSON.parse(await new Response(form.get('metadata') ?? form.get('settings')).text());
  }

  const server = await serveOnLoopback(async (request, response) => {
    const { pathname, searchParams: search } = new URL(request.url, 'http://localhost');
    const call = `${request.method} ${pathname.replace('/accounts/test-account/', '')}`;
    const body = await bodyOf(request);
    response.setHeader('content-type', 'application/json');
    try {
      for (const [route, answer] of Object.entries(routes)) {
        const match = new RegExp(`^${route.replace('*', '([^/]+)')}$`).exec(call);
        if (match)
          return response.end(
            JSON.stringify({ success: true, errors: [], messages: [], result: answer({ id: match[1], search, body }) }),
          );
      }
      account.unknown.push(call);
      throw new Refusal(7003, `no route for ${call}`);
    } catch ({ code, message }) {
      response
        .writeHead(404)
        .end(JSON.stringify({ success: false, errors: [{ code, message }], messages: [], result: null }));
    }
  });
  const environment = {
    CLOUDFLARE_API_BASE_URL: server.url,
    CLOUDFLARE_ACCOUNT_ID: 'test-account',
    CLOUDFLARE_API_TOKEN: 'test-token',
  };
  return Object.assign(account, server, { environment });
}
