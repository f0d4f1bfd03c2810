import type { VNode } from 'preact';
import type { EventsReply } from '../../../api/delivery.ts';
import type { FoundEvent, TraceSummary, TracesReply } from '../../../api/events.ts';
import { counted, duration, joined } from '../format.ts';
import { MAX_TRACE_EVENTS, PAGE_SIZE } from '../limits.ts';
import { Loaded } from '../parts/states.tsx';
import { Ago, Badge } from '../parts/text.tsx';
import type { PageProps } from '../route.ts';
import { eventCount, titleOf } from './document.tsx';
import { Filters, Results, useSearch } from './search.tsx';
import { Split } from './split.tsx';
import { Waterfall } from './waterfall.tsx';

const traceCount = ({ traces }: TracesReply): number => traces.length;

function TraceRow({ head, services, failed }: TraceSummary): VNode {
  const { event, transaction, '@timestamp': time } = head.document;
  const dropped = transaction?.span_count?.dropped;
  return (
    <>
      <strong>{titleOf(head)}</strong>
      <span>
        {joined([
          event?.duration !== undefined && duration(event.duration / 1000),
          dropped && `${counted(dropped, 'span')} dropped`,
        ])}{' '}
        {failed && <Badge tone="bad">failed</Badge>}
      </span>
      <span>
        <Ago time={time} /> · {services.join(', ')}
      </span>
    </>
  );
}

/** Adds the trace's root event if it is missing, as it is when the search returns only a long trace's newest events. */
const withHead = (reply: EventsReply, head: FoundEvent): EventsReply =>
  reply.events.some(({ id }) => id === head.id) ? reply : { ...reply, events: [...reply.events, head] };

function Trace({ id, head, status }: TraceSummary & Pick<PageProps, 'status'>): VNode {
  const query = { limit: MAX_TRACE_EVENTS };
  const trace = useSearch<EventsReply>('/admin/events', { status, params: { trace: id } }, query, eventCount);
  return (
    <>
      <div>
        <h2 class="title">{titleOf(head)}</h2>
        <code class="muted">Trace {id}</code>
      </div>
      <Loaded resource={trace} what="the trace">
        {(reply) =>
          reply.events.length ? <Waterfall reply={withHead(reply, head)} /> : <p>This trace is no longer stored.</p>
        }
      </Loaded>
    </>
  );
}

export function TracesPage(props: PageProps): VNode {
  const { params, status } = props;
  const found = useSearch<TracesReply>('/admin/traces', props, { limit: PAGE_SIZE }, traceCount);
  return (
    <>
      <Filters {...props} page="traces" />
      <Results {...props} page="traces" resource={found} sizeOf={traceCount}>
        {({ traces, cursor }) => (
          <Split<TraceSummary>
            page="traces"
            params={params}
            groups={traces.map((trace) => [trace])}
            next={cursor}
            row={(trace) => <TraceRow {...trace} />}
          >
            {(trace) => <Trace {...trace} status={status} />}
          </Split>
        )}
      </Results>
    </>
  );
}
