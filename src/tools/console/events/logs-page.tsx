import type { VNode } from 'preact';
import type { EventsReply, StoredEvent } from '../../../api/delivery.ts';
import type { ApmDocument } from '../../../api/document.ts';
import { moveAmongRows } from '../parts/arrow-keys.ts';
import { Disclosure, Pager } from '../parts/layout.tsx';
import { linkTo, type PageProps } from '../route.ts';
import { eventCount, Level, RawDocument, titleOf } from './document.tsx';
import { Fields } from './fields.tsx';
import { Filters, Results, useSearch } from './search.tsx';

const LOGS_PER_PAGE = 100;
const TIME = new Intl.DateTimeFormat('en', {
  month: 'short',
  day: 'numeric',
  hour: '2-digit',
  minute: '2-digit',
  second: '2-digit',
  fractionalSecondDigits: 3,
  hourCycle: 'h23',
});

/** The preview store lists logs in the order of their arrival, and agents send theirs up to 10 s late. */
const newestFirst = ({ document: a }: StoredEvent, { document: b }: StoredEvent): number =>
  Date.parse(b['@timestamp']) - Date.parse(a['@timestamp']);

function Log({ document }: { document: ApmDocument }): VNode {
  const { '@timestamp': time, service, trace, message } = document;
  const line = (
    <>
      <time dateTime={time}>{TIME.format(Date.parse(time))}</time>
      <span>
        <Level document={document} />
      </span>
      <span class="muted">{service?.name}</span>
      <code>{titleOf({ kind: 'log', document })}</code>
    </>
  );
  return (
    <Disclosure summary={line}>
      {() => (
        <>
          {message && <pre class="block">{message}</pre>}
          {trace?.id && <a href={linkTo('traces', { trace: trace.id })}>Open the waterfall</a>}
          <Fields document={document} />
          <RawDocument document={document} />
        </>
      )}
    </Disclosure>
  );
}

export function LogsPage(props: PageProps): VNode {
  const logs = useSearch<EventsReply>('/admin/events', props, { kind: 'log', limit: LOGS_PER_PAGE }, eventCount);
  return (
    <>
      <Filters {...props} page="logs" />
      <Results {...props} page="logs" resource={logs} sizeOf={eventCount}>
        {({ events, cursor }) => (
          <>
            <ul
              class="card logs"
              aria-label="Recent logs"
              onKeyDown={(event) => moveAmongRows(event, ':scope > li > * > summary')}
            >
              {events.toSorted(newestFirst).map(({ id, index, document }) => (
                <li key={index + id}>
                  <Log document={document} />
                </li>
              ))}
            </ul>
            <Pager page="logs" params={props.params} next={cursor} />
          </>
        )}
      </Results>
    </>
  );
}
