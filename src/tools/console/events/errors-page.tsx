import { Fragment, type VNode } from 'preact';
import type { EventsReply, StoredEvent } from '../../../api/delivery.ts';
import type { ApmDocument } from '../../../api/document.ts';
import { counted, joined, whole } from '../format.ts';
import { Disclosure } from '../parts/layout.tsx';
import { Ago, Facts } from '../parts/text.tsx';
import { linkTo, type PageProps, type Params } from '../route.ts';
import { errorTitle, eventCount, RawDocument } from './document.tsx';
import { errorGroups, splitCursor } from './error-groups.ts';
import { Fields } from './fields.tsx';
import { Filters, Results, useSearch } from './search.tsx';
import { Split } from './split.tsx';
import { Stack } from './stack.tsx';

/** The browser does the grouping, so it fetches enough errors that a flood of one group does not hide the others. */
const GROUPED_ERRORS = 500;

function ErrorDetail({ document }: { document: ApmDocument }): VNode {
  const { error = {}, service, trace } = document;
  const { exception = [], log, stack_trace: text } = error;
  const hasFrames = log?.stacktrace || exception.some(({ stacktrace }) => stacktrace);
  const asText = text && <pre class="block">{text}</pre>;
  return (
    <>
      <div>
        <h2 class="title">{errorTitle(document)}</h2>
        {error.culprit && <code class="muted">{error.culprit}</code>}
      </div>
      <Facts
        facts={{
          Service: joined([service?.name, service?.version], ' '),
          Environment: service?.environment,
          Time: new Date(document['@timestamp']).toLocaleString(),
          Group: error.grouping_key && <code>{error.grouping_key}</code>,
          Trace: trace?.id && <a href={linkTo('traces', { trace: trace.id })}>Open the waterfall</a>,
        }}
      />
      {exception.map(({ type, message, stacktrace }, position) => (
        <Fragment key={position}>
          {(position > 0 || log) && (
            <h3>{joined([position ? 'Caused by' : 'Exception', joined([type, message], ': ')], ' ')}</h3>
          )}
          <Stack frames={stacktrace} service={service} />
        </Fragment>
      ))}
      {log?.stacktrace && <h3>Logged from</h3>}
      <Stack frames={log?.stacktrace} service={service} />
      {hasFrames && asText ? <Disclosure summary="Stack trace as sent">{() => asText}</Disclosure> : asText}
      {!hasFrames && !text && <p class="muted">The agent sent no stack trace with this error.</p>}
      <Fields document={document} />
      <RawDocument document={document} />
    </>
  );
}

function Occurrences({ group = [], id, params }: { group?: StoredEvent[]; id: string; params: Params }): VNode | null {
  if (group.length < 2) return null;
  const position = group.findIndex((event) => event.id === id);
  const [newer, older] = [group[position - 1], group[position + 1]];
  return (
    <nav class="controls" aria-label="Errors of this group">
      <span class="muted">
        {whole(position + 1)} of {counted(group.length, 'recent error')} in this group
      </span>
      {newer && <a href={linkTo('errors', { ...params, id: newer.id })}>← Newer</a>}
      {older && <a href={linkTo('errors', { ...params, id: older.id })}>Older →</a>}
    </nav>
  );
}

const errorRow = ({ document }: StoredEvent, count: number): VNode => (
  <>
    <strong>{errorTitle(document)}</strong>
    <span>{document.error?.culprit}</span>
    <span>
      {count > 1 && `${counted(count, 'time')} · `}
      {document.service?.name} · <Ago time={document['@timestamp']} />
    </span>
  </>
);

export function ErrorsPage(props: PageProps): VNode {
  const { params } = props;
  const query = { kind: 'error', cursor: splitCursor(params.cursor).fromServer, limit: GROUPED_ERRORS };
  const errors = useSearch<EventsReply>('/admin/events', props, query, eventCount);
  return (
    <>
      <Filters {...props} page="errors" />
      <Results {...props} page="errors" resource={errors} sizeOf={eventCount}>
        {(reply) => (
          <Split<StoredEvent> page="errors" params={params} {...errorGroups(reply, params.cursor)} row={errorRow}>
            {({ id, document }, group) => (
              <>
                <Occurrences group={group} id={id} params={params} />
                <ErrorDetail document={document} />
              </>
            )}
          </Split>
        )}
      </Results>
    </>
  );
}
