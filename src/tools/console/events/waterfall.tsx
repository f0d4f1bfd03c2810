import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { EventsReply } from '../../../api/delivery.ts';
import { counted, duration, joined } from '../format.ts';
import { MAX_INDENT_LEVELS } from '../limits.ts';
import { moveAmongRows } from '../parts/arrow-keys.ts';
import { Icon, type IconName } from '../parts/icon.tsx';
import { Disclosure } from '../parts/layout.tsx';
import { Notice } from '../parts/states.tsx';
import { Badge, Facts } from '../parts/text.tsx';
import { linkTo } from '../route.ts';
import { Level, RawDocument, titleOf } from './document.tsx';
import { Fields } from './fields.tsx';
import { Stack } from './stack.tsx';
import { type Row, unfoldedRows, waterfallOf } from './waterfall-rows.ts';

/** The number of colours for services must match the number of `service-N` classes in events.css. */
const COLOURS = 5;

const ABSENCES = {
  dropped:
    'The agent counted these spans and did not send them, usually because of transaction_max_spans or exit_span_min_duration. Their times are unknown, so the bar covers the whole transaction.',
  missing:
    'The agent reports more spans than are stored. They may be on their way, refused (the overview says why), or already deleted.',
};

const POINT_ICONS: Partial<Record<Row['kind'], IconName>> = {
  error: 'bolt',
  log: 'lines',
  dropped: 'warn',
  missing: 'warn',
};

const keyOf = ({ kind, event }: Row): string => kind + event.id;
const indentOf = ({ depth }: Row): string => `${Math.min(depth, MAX_INDENT_LEVELS) * 12}px`;

function nameOf({ kind, count = 0, event }: Row): string {
  if (kind === 'dropped') return `${counted(count, 'span')} dropped by the agent`;
  if (kind === 'missing') return `${counted(count, 'span')} started, not stored`;
  return titleOf(event);
}

function Detail({ kind, offset, event: { id, document } }: Row): VNode {
  if (kind === 'dropped' || kind === 'missing') return <p>{ABSENCES[kind]}</p>;
  const { span, service, transaction, trace, message } = document;
  return (
    <>
      {kind === 'error' && <a href={linkTo('errors', { trace: trace?.id, id })}>Open this error</a>}
      {kind === 'log' && message && <pre class="block">{message}</pre>}
      <Facts
        facts={{
          Service: service?.name,
          Type: kind === 'transaction' ? transaction?.type : joined([span?.type, span?.subtype, span?.action], '.'),
          'Starts at': duration(offset),
          Outcome: document.event?.outcome,
          Result: transaction?.result,
          Compressed:
            span?.composite && `${counted(span.composite.count, 'span')}, ${duration(span.composite.sum.us)} in all`,
        }}
      />
      <Fields document={document} />
      <Stack frames={span?.stacktrace} service={service} />
      <RawDocument document={document} />
    </>
  );
}

function Summary({
  row,
  length,
  colour,
  isFolded,
}: {
  row: Row;
  length: number;
  colour: number;
  isFolded: boolean;
}): VNode {
  const { span, event } = row.event.document;
  const icon = POINT_ICONS[row.kind];
  const isTimed = !icon;
  const percent = (microseconds: number): string => `${(100 * microseconds) / length}%`;
  return (
    <>
      <span class="name" style={{ paddingLeft: indentOf(row) }}>
        {icon && <Icon name={icon} />}
        <span>{nameOf(row)}</span>
        {isFolded && <Badge>{row.descendants} more</Badge>}
        {row.kind === 'log' && <Level document={row.event.document} />}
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
  const [folded, setFolded] = useState<string[]>([]);
  const isFolded = (row: Row): boolean => folded.includes(keyOf(row));
  const fold = (row: Row, wanted: boolean): void =>
    setFolded([...folded.filter((key) => key !== keyOf(row)), ...(wanted && row.descendants ? [keyOf(row)] : [])]);

  function foldByKey(event: KeyboardEvent, row: Row): void {
    const wanted = { ArrowLeft: true, ArrowRight: false }[event.key];
    // Alt with an arrow key is the browser's own shortcut for Back and Forward.
    if (wanted === undefined || event.altKey || event.metaKey) return;
    event.preventDefault();
    fold(row, wanted);
  }

  return (
    <>
      {reply.incomplete && <Notice tone="warn" title={reply.incomplete} />}
      {reply.cursor && (
        <Notice tone="warn" title="This trace is too long, so only its root and its newest events are shown" />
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
          <span class="keys">↑ ↓ move · ← → fold</span>
          <span class="axis">
            <span>0</span>
            <span>{duration(length / 2)}</span>
            <span>{duration(length)}</span>
          </span>
        </div>
        <ol aria-label="Waterfall" onKeyDown={(event) => moveAmongRows(event, ':scope > li > details > summary')}>
          {unfoldedRows(rows, isFolded).map((row) => (
            <li key={keyOf(row)} class={row.kind} onKeyDown={(event) => foldByKey(event, row)}>
              {Boolean(row.descendants) && (
                <button
                  type="button"
                  class="fold"
                  tabIndex={-1}
                  style={{ left: indentOf(row) }}
                  aria-label={`Subtree of ${nameOf(row)}`}
                  aria-expanded={!isFolded(row)}
                  onClick={() => fold(row, !isFolded(row))}
                >
                  <Icon name="chevron" />
                </button>
              )}
              <Disclosure
                summary={
                  <Summary
                    row={row}
                    length={length}
                    colour={services.indexOf(serviceOf(row))}
                    isFolded={isFolded(row)}
                  />
                }
              >
                {() => <Detail {...row} />}
              </Disclosure>
            </li>
          ))}
        </ol>
      </div>
    </>
  );
}
