// A scripted Cloudflare API for one empty account. It runs D1's SQL for real, and refuses what it does not know.
import { DatabaseSync } from 'node:sqlite';
import { readBody, serveOnLoopback } from '../../support/loopback.ts';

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
  /** Set `refuse(call)` to return `{ status, code, message }` for a call that is to fail. */
  const account = { databases: [], buckets: [], queues: [], workers: {}, calls: [], steps: [], unknown: [] };
  const tables = new Map();
  account.sqlOf = (name) => tables.get(name) ?? tables.set(name, new DatabaseSync(':memory:')).get(name);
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
  const worker = (name) => found(account.workers[name], 10007);

  function query(sql, { sql: text }) {
    if (/^\s*select/i.test(text)) return [{ success: true, meta: {}, results: sql.prepare(text).all() }];
    sql.exec(text);
    if (/insert into "?d1_migrations/i.test(text)) account.steps.push('migrate');
    return [{ success: true, meta: { duration: 1 }, results: [] }];
  }

  function upload(name, metadata) {
    for (const { type, id, database_id = id, bucket_name, queue_name } of metadata.bindings) {
      if (type === 'd1') database(database_id);
      if (type === 'r2_bucket') found(account.buckets.includes(bucket_name), 10085);
      if (type === 'queue')
        found(
          account.queues.some((known) => known.queue_name === queue_name),
          11000,
        );
    }
    const earlier = account.workers[name];
    account.workers[name] = {
      ...earlier,
      ...metadata,
      migration_tag: metadata.migrations?.new_tag ?? earlier?.migration_tag,
    };
    account.steps.push('upload');
    return { id: 'worker', etag: 'etag', deployment_id: '0'.repeat(32), startup_time_ms: 1 };
  }

  const routes = {
    'GET d1/database': ({ search }) => (search.get('page') > 1 ? [] : account.databases),
    'POST d1/database': ({ body }) => added(account.databases, { uuid: crypto.randomUUID(), name: body.name }),
    'GET d1/database/*': ({ id }) => database(id),
    'POST d1/database/*/query': ({ id, body }) => query(account.sqlOf(database(id).name), body),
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
      Object.entries(account.workers).map(([id, { migration_tag }]) => ({ id, migration_tag })),
    'GET workers/services/*': ({ id }) => ({
      default_environment: {
        environment: 'production',
        script: {
          tag: 'tag',
          last_deployed_from: worker(id).lastDeployedFrom ?? 'wrangler',
          migration_tag: worker(id).migration_tag,
        },
      },
    }),
    'GET workers/scripts/*/settings': ({ id }) => ({
      bindings: worker(id).bindings.map((binding) => ({
        database_id: binding.id,
        id: binding.database_id,
        ...binding,
      })),
    }),
    'GET workers/scripts/*/secrets': ({ id }) => worker(id) && [],
    'GET workers/scripts/*/deployments': ({ id }) => worker(id) && { deployments: [] },
    'PUT workers/scripts/*/secrets': ({ id, body }) => added(worker(id).bindings, body),
    'PUT workers/scripts/*': ({ id, body }) => upload(id, body),
    'POST workers/scripts/*/versions': ({ id, body }) => ({
      ...upload(id, body),
      resources: { script: { etag: 'etag' } },
      metadata: {},
    }),
    'POST workers/scripts/*/deployments': () => ({ id: 'deployment' }),
    'PATCH workers/scripts/*/script-settings': ({ body }) => body,
    'PUT workers/scripts/*/schedules': ({ id, body }) => ({
      schedules: Object.assign(worker(id), { crons: body }).crons,
    }),
    'GET workers/workers/*': ({ id }) =>
      worker(id) && { subdomain: { enabled: true, url: `https://${id}.example.workers.dev` } },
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
    account.calls.push(call);
    try {
      const refusal = account.refuse?.(call);
      if (refusal) throw refusal;
      for (const [route, answer] of Object.entries(routes)) {
        const match = new RegExp(`^${route.replace('*', '([^/]+)')}$`).exec(call);
        if (match)
          return response.end(
            JSON.stringify({ success: true, errors: [], messages: [], result: answer({ id: match[1], search, body }) }),
          );
      }
      account.unknown.push(call);
      throw new Refusal(7003, `no route for ${call}`);
    } catch ({ status = 404, code, message }) {
      response
        .writeHead(status)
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
