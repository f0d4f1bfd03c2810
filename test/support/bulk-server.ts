import { gunzipSync } from 'node:zlib';
import { bulkItemsOf } from './bulk.ts';
import { readBody, serveOnLoopback } from './loopback.ts';

/**
 * A scripted `_bulk` endpoint that keeps documents by id, as one index would. For faults, set
 * `before({ request, response, items, bytes })` or `after(…)`, which return true once they have dealt with the
 * response, or `onItem(item)`, which returns an item reply in place of storing the document.
 */
export async function startBulkServer() {
  const sink = { stored: new Map(), requests: [], conflicts: 0 };

  const store = (item) => {
    const scripted = sink.onItem?.(item);
    if (scripted) return scripted;
    if (sink.stored.has(item.id)) {
      sink.conflicts++;
      return { status: 409, error: { type: 'version_conflict_engine_exception' } };
    }
    sink.stored.set(item.id, item);
    return { status: 201 };
  };

  const server = await serveOnLoopback(async (request, response) => {
    const text = gunzipSync(await readBody(request));
    const items = bulkItemsOf(text);
    const call = { request, response, items, bytes: text.length };
    sink.requests.push({ documents: items.length, bytes: text.length });
    if (await sink.before?.(call)) return;
    const replies = items.map((item) => ({ create: store(item) }));
    if (await sink.after?.(call)) return;
    response.setHeader('content-type', 'application/json').end(JSON.stringify({ items: replies }));
  });

  return Object.assign(sink, server, {
    settings: { ELASTICSEARCH_URL: server.url, CLUSTER_SETUP: 'off' },
    /** The service's stored documents, without roll-ups. */
    documentsOf: (service) =>
      [...sink.stored.values()]
        .map(({ document }) => document)
        .filter((document) => document.service?.name === service && !document.metricset?.interval),
  });
}
