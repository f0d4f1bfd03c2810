// This module feeds an OTLP request to the pipeline. An item that cannot be stored is reported in the reply and counted
// in the ledger.

import { UNKNOWN_SERVICE } from '../../api/outcomes.ts';
import { dataStreamOf } from '../../documents/data-stream.ts';
import { type Drafted, draftsOf } from '../../documents/otlp/drafts.ts';
import { type Origin, withinScope } from '../../documents/otlp/origin.ts';
import { distinguishingTimeOf } from '../../documents/otlp/request-time.ts';
import { identityOf, originOfResource } from '../../documents/otlp/resource.ts';
import { ResourceSchema, ScopeSchema } from '../../generated/otlp.ts';
import { ItemFault } from '../../intake/otlp/encoding.ts';
import type { Outline, ResourceOutline, ScopeOutline } from '../../intake/otlp/outline.ts';
import type { Caller } from '../../pipeline/caller.ts';
import { EnvelopeGauge } from '../../pipeline/otlp/envelope-gauge.ts';
import { type ByService, groupResources } from '../../pipeline/otlp/group-resources.ts';
import { RequestId } from '../../pipeline/otlp/request-id.ts';
import { Pipeline } from '../../pipeline/pipeline.ts';
import type { Env } from '../../platform/env.ts';
import type { Settings } from '../../settings/settings.ts';
import { admitAnonymous, tokenNeeded } from './access.ts';
import { type Shortfall, unavailable } from './replies.ts';

/** The web SDK adds nine span events for each fetch, so this much of a request's event budget is kept for errors. */
const EVENTS_KEPT_FOR_ERRORS = 100;
/** A span event is decoded even if it is then left out, so reading stops after this many have been left out. */
const MAX_EVENTS_LEFT_OUT = 20_000;

interface OtlpRequest {
  env: Env;
  settings: Settings;
  caller: Caller;
  outline: Outline;
  /** The arrival time is in milliseconds since the epoch. */
  arrival: number;
  /** The User-Agent header is given only for an anonymous caller, because that caller is the browser itself. */
  userAgent?: string;
}

function originOf(
  { outline, arrival, settings, caller }: OtlpRequest,
  { resource }: ResourceOutline,
): Origin | ItemFault {
  const sent = outline.decode(ResourceSchema, resource, 'resource');
  return sent instanceof ItemFault ? sent : originOfResource(sent, arrival, settings, caller.isAnonymous);
}

const sharedBytesOf = (origin: Origin | ItemFault): number =>
  origin instanceof ItemFault ? 0 : JSON.stringify([origin.sender.fields, origin.sender.labels, origin.device]).length;

class Ingestion {
  storedItems = 0;
  firstFault?: string;
  readonly #request: OtlpRequest;
  readonly #id: RequestId;
  /** This many more span events fit within the limit on the events that one request may produce. */
  #spareEvents: number;
  #eventsLeftOut = 0;

  constructor(request: OtlpRequest) {
    this.#request = request;
    const { outline, caller } = request;
    this.#id = new RequestId(outline, distinguishingTimeOf(outline), caller.isAnonymous);
    this.#spareEvents = caller.budget.events - outline.items;
  }

  async queue(services: ByService<ResourceOutline>, isBrowser: boolean): Promise<void> {
    if (!services.size) return;
    const { env, settings, caller, userAgent } = this.#request;
    const id = `${this.#id.text}${isBrowser ? 'w' : ''}`;
    const pipeline = new Pipeline(env, { settings, caller, isBrowser, userAgent }, UNKNOWN_SERVICE, id);
    const itemsByDraft: number[] = [];
    for (const [service, resources] of services) {
      await pipeline.flush(service);
      await this.#queueService(pipeline, resources, itemsByDraft);
    }
    const { accepted, hasFailed, stop } = await pipeline.finish();
    if (hasFailed) throw unavailable('the queue did not take all of the events');
    // Once the pipeline has refused one document it refuses all later ones, so the accepted documents come first.
    this.storedItems += itemsByDraft.slice(0, accepted).reduce((sum, items) => sum + items, 0);
    this.firstFault = stop?.message ?? this.firstFault;
  }

  async #queueService(pipeline: Pipeline, resources: ResourceOutline[], itemsByDraft: number[]): Promise<void> {
    const gauge = new EnvelopeGauge(this.#request.outline.encoding.name);
    for (const resource of resources) {
      const origin = originOf(this.#request, resource);
      const sharedBytes = sharedBytesOf(origin);
      gauge.startResource(sharedBytes);
      for (const scope of resource.scopes) {
        for (const drafted of this.#draftsOf(scope, origin)) {
          if (pipeline.hasFailed || pipeline.stop || this.#eventsLeftOut > MAX_EVENTS_LEFT_OUT) return;
          const admitted = drafted instanceof ItemFault ? drafted : this.#withinBudget(drafted);
          if (admitted instanceof ItemFault) {
            this.firstFault ??= admitted.message;
            pipeline.drop(`refused:${admitted.reason}`, admitted.message);
            continue;
          }
          if (gauge.isFull) {
            await pipeline.flush();
            gauge.startEnvelope();
          }
          gauge.add(admitted);
          itemsByDraft.push(admitted.items);
          pipeline.add(this.#completed(admitted), sharedBytes + admitted.bytes);
          if (pipeline.isBehind) await pipeline.catchUp();
        }
      }
    }
  }

  #draftsOf({ scope, items }: ScopeOutline, origin: Origin | ItemFault): Iterable<Drafted | ItemFault> {
    if (origin instanceof ItemFault) return items.map(() => origin);
    const { outline } = this.#request;
    const sent = outline.decode(ScopeSchema, scope, 'scope');
    return sent instanceof ItemFault ? items.map(() => sent) : draftsOf(outline, items, withinScope(origin, sent));
  }

  /**
   * Refuses a span event that would pass the request's limit on events. Spans, log records and data points were counted
   * against that limit already.
   */
  #withinBudget(drafted: Drafted): Drafted | ItemFault {
    if (drafted.items) return drafted;
    if (this.#spareEvents <= (drafted.draft.kind === 'error' ? 0 : EVENTS_KEPT_FOR_ERRORS)) {
      this.#eventsLeftOut++;
      const { events } = this.#request.caller.budget;
      return new ItemFault('too_many_events', `span events were left out: a request may make at most ${events} events`);
    }
    this.#spareEvents--;
    return drafted;
  }

  #completed({ draft }: Drafted): Drafted['draft'] {
    const { settings, caller } = this.#request;
    const { document } = draft;
    document.data_stream = dataStreamOf(draft, settings.namespace, !caller.isAnonymous);
    if (document.error?.exception || document.error?.log) document.error.id = this.#id.nextErrorId();
    return draft;
  }
}

/** Queues the request's events and returns what could not be stored. It throws an `HttpError` if queueing fails. */
export async function ingest(request: OtlpRequest): Promise<Shortfall> {
  const { outline, caller, settings } = request;
  const { backends, browsers } = groupResources(outline.resources, ({ resource }) => {
    // Decoded OTLP resources are not kept in memory, since a request may have one for each span.
    const sent = outline.decode(ResourceSchema, resource, 'resource');
    return sent instanceof ItemFault ? undefined : identityOf(sent);
  });
  if (caller.isAnonymous) {
    if (backends.size) throw tokenNeeded(settings);
    for (const resource of outline.resources) {
      const origin = originOf(request, resource);
      if (!(origin instanceof ItemFault)) admitAnonymous(origin, sharedBytesOf(origin), caller, settings);
    }
  }
  if (!outline.items) {
    const field = outline.unknownField && JSON.stringify(outline.unknownField.slice(0, 50));
    return { rejected: 0, message: field && `the body holds no ${outline.signal.item}s, and ${field} is not OTLP's` };
  }
  const ingestion = new Ingestion(request);
  await ingestion.queue(backends, false);
  await ingestion.queue(browsers, true);
  return { rejected: outline.items - ingestion.storedItems, message: ingestion.firstFault };
}
