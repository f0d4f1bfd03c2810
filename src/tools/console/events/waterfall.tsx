import type { VNode } from 'preact';
import type { EventsReply } from '../../../api/delivery.ts';
import { counted, duration, joined } from '../format.ts';
import { MAX_INDENT_LEVELS } from '../limits.ts';
import { Icon } from '../parts/icon.tsx';
import { Disclosure } from '../parts/layout.tsx';
import { Notice } from '../parts/states.tsx';
import { Badge, Facts } from '../parts/text.tsx';
import { linkTo } from '../route.ts';
import { errorTitle, RawDocument } from './document.tsx';
import { Stack } from './stack.tsx';
import { type Row, waterfallOf } from './waterfall-rows.ts';

/** This must match the number of `service-N` classes in events.css. */
const COLOURS = 5;

const ABSENCES = {
  dropped:
    'The agent counted these spans and did not send them, usually because of transaction_max_spans or exit_span_min_duration. Their times are unknown, so the bar covers the whole transaction.',
  missing:
    'The agent reports more spans than the store holds. They may be on their way, refused (the overview says why), or pushed out of the preview store by newer events.',
};

function nameOf({ kind, count = 0, event: { document } }: Row): string {
  if (kind === 'dropped') return `${counted(count, 'span')} dropped by the agent`;
  if (kind === 'missing') return `${counted(count, 'span')} started, not stored`;
  if (kind === 'error') return errorTitle(document);
  return document[kind]?.name ?? `A ${kind} without a name`;
}

function Detail({ kind, offset, event: { id, document } }: Row): VNode {
  if (kind === 'dropped' || kind === 'missing') return <p>{ABSENCES[kind]}</p>;
  if (kind === 'error') return <a href={linkTo('errors', { trace: document.trace?.id, id })}>Open this error</a>;
  const { span, service, url, transaction } = document;
  return (
    <>
      <Facts
        facts={{
          Service: service?.name,
          Type: kind === 'span' ? joined([span?.type, span?.subtype, span?.action], '.') : transaction?.type,
          'Starts at': duration(offset),
          Outcome: document.event?.outcome,
          Result: transaction?.result,
          Compressed:
            span?.composite && `${counted(span.composite.count, 'span')}, ${duration(span.composite.sum.us)} in all`,
          URL: url?.full ?? url?.original,
        }}
      />
      {span?.db?.statement && <pre class="block">{span.db.statement}</pre>}
      <Stack frames={span?.stacktrace} service={service} />
      <RawDocument document={document} />
    </>
  );
}

function Summary({ row, length, colour }: { row: Row; length: number; colour: number }): VNode {
  const { span, event } = row.event.document;
  const isTimed = row.kind === 'span' || row.kind === 'transaction';
  const percent = (microseconds: number): string => `${(100 * microseconds) / length}%`;
  return (
    <>
      <span class="name" style={{ paddingLeft: `${Math.min(row.depth, MAX_INDENT_LEVELS) * 12}px` }}>
        {!isTimed && <Icon name={row.kind === 'error' ? 'bolt' : 'warn'} />}
        <span>{nameOf(row)}</span>
        {span?.composite && <Badge>×{span.composite.count}</Badge>}
        {isTimed && event?.outcome === 'failure' && <Badge tone="bad">failed</Badge>}
        {row.isOrphan && <Badge tone="warn">parent missing</Badge>}
      </span>
      <span class="track">
        <i class={`service-${colour % COLOURS}`} style={{ left: percent(row.offset), width: percent(row.duration) }} />
      </span>
      <span class="took">{isTimed && duration(row.duration)}</span>
    </>
  );
}

export function Waterfall({ reply }: { reply: EventsReply }): VNode {
  const { rows, length } = waterfallOf(reply);
  const serviceOf = ({ event }: Row): string | undefined => event.document.service?.name;
  const services = [...new Set(rows.map(serviceOf))];
  return (
    <>
      {reply.cursor && (
        <Notice
          tone="warn"
          title={`Only the newest ${counted(reply.events.length, 'event')} of this trace are shown`}
        />
      )}
      <ul class="legend" aria-label="Services in this trace">
        {services.map((service, position) => (
          <li key={service}>
            <i class={`service-${position % COLOURS}`} />
            {service}
          </li>
        ))}
      </ul>
      <div class="waterfall">
        <div class="ruler" aria-hidden="true">
          <span class="axis">
            <span>0</span>
            <span>{duration(length / 2)}</span>
            <span>{duration(length)}</span>
          </span>
        </div>
        {rows.map((row) => (
          <Disclosure
            key={row.kind + row.event.id}
            class={row.kind}
            summary={<Summary row={row} length={length} colour={services.indexOf(serviceOf(row))} />}
          >
            {() => <Detail {...row} />}
          </Disclosure>
        ))}
      </div>
    </>
  );
}
