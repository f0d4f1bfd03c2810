import type { VNode } from 'preact';
import type { EventsReply } from '../../../api/delivery.ts';
import type { ApmDocument } from '../../../api/document.ts';
import { withQuery } from '../api.ts';
import { counted, duration, joined } from '../format.ts';
import { MAX_TRACE_EVENTS, STATUS_REFRESH_MS } from '../limits.ts';
import { Loaded } from '../parts/states.tsx';
import type { PageProps } from '../route.ts';
import { useResource } from '../use-resource.ts';
import { EventBrowser } from './event-browser.tsx';
import { Waterfall } from './waterfall.tsx';

function summarise({ transaction, event }: ApmDocument): { title: string; detail: string } {
  const dropped = transaction?.span_count?.dropped;
  return {
    title: transaction?.name ?? 'A transaction without a name',
    detail: joined([
      duration((event?.duration ?? 0) / 1000),
      event?.outcome === 'failure' && 'failed',
      dropped && `${counted(dropped, 'span')} dropped`,
    ]),
  };
}

function Trace({ id }: { id: string }): VNode {
  const path = withQuery('/admin/events', { trace_id: id, limit: MAX_TRACE_EVENTS });
  const trace = useResource<EventsReply>(path, () => STATUS_REFRESH_MS);
  return (
    <Loaded resource={trace} what="the trace">
      {(reply) =>
        reply.events.length ? (
          <Waterfall reply={reply} />
        ) : (
          <p>Newer events have pushed this trace out of the preview store.</p>
        )
      }
    </Loaded>
  );
}

export const TracesPage = (props: PageProps): VNode => (
  <EventBrowser {...props} page="traces" summarise={summarise}>
    {(document) => (
      <>
        <div>
          <h2 class="title">{summarise(document).title}</h2>
          <code class="muted">{document.trace?.id ? `Trace ${document.trace.id}` : 'The agent sent no trace ID.'}</code>
        </div>
        {document.trace?.id && <Trace id={document.trace.id} />}
      </>
    )}
  </EventBrowser>
);
