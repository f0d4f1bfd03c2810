import { Fragment, type VNode } from 'preact';
import type { ApmDocument } from '../../../api/document.ts';
import { joined } from '../format.ts';
import { Disclosure } from '../parts/layout.tsx';
import { Facts } from '../parts/text.tsx';
import { linkTo, type PageProps } from '../route.ts';
import { errorTitle, RawDocument } from './document.tsx';
import { EventBrowser } from './event-browser.tsx';
import { Stack } from './stack.tsx';

function ErrorDetail({ document }: { document: ApmDocument }): VNode {
  const { error = {}, service, trace, url } = document;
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
          URL: url?.full ?? url?.original,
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
      <RawDocument document={document} />
    </>
  );
}

export const ErrorsPage = (props: PageProps): VNode => (
  <EventBrowser
    {...props}
    page="errors"
    summarise={(document) => ({ title: errorTitle(document), detail: document.error?.culprit })}
  >
    {(document) => <ErrorDetail document={document} />}
  </EventBrowser>
);
