// The errors and traces pages share this layout: a list of events beside the details of the selected one.
import type { ComponentChildren, VNode } from 'preact';
import { useEffect, useRef } from 'preact/hooks';
import type { EventsReply, StoredEvent } from '../../../api/delivery.ts';
import type { ApmDocument } from '../../../api/document.ts';
import { withQuery } from '../api.ts';
import { counted, isLedgerName, whole } from '../format.ts';
import { EAGER_REFRESH_MS, PAGE_SIZE, STATUS_REFRESH_MS } from '../limits.ts';
import { Pager } from '../parts/layout.tsx';
import { ServiceFilter } from '../parts/service-filter.tsx';
import { Empty, Loaded } from '../parts/states.tsx';
import { Ago } from '../parts/text.tsx';
import { goTo, linkTo, type PageProps, type Params } from '../route.ts';
import { useResource } from '../use-resource.ts';
import { errorGroups, type Group, type GroupPage, splitCursor } from './error-groups.ts';

/** The browser does the grouping, so it fetches enough errors that a flood of one group does not hide the others. */
const GROUPED_ERRORS = 500;

interface BrowserProps extends PageProps {
  page: 'errors' | 'traces';
  summarise: (document: ApmDocument) => { title: string; detail?: string };
  children: (document: ApmDocument) => ComponentChildren;
}

function Occurrences({ group, chosen, params }: { group?: Group; chosen: StoredEvent; params: Params }): VNode | null {
  const position = group?.findIndex(({ id }) => id === chosen.id) ?? 0;
  if (!group || group.length < 2) return null;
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

function Split({ groups, next, page, params, summarise, children }: BrowserProps & GroupPage): VNode {
  const events = groups.flat();
  // The selected event stays on screen even when newer events push it off the list.
  const kept = useRef<StoredEvent>(undefined);
  const wanted = params.id ?? kept.current?.id;
  const chosen = wanted ? [...events, kept.current].find((event) => event?.id === wanted) : events[0];
  kept.current = chosen;
  const chosenGroup = groups.find((group) => group.some(({ id }) => id === chosen?.id));
  const detail = useRef<HTMLElement>(null);
  const list = useRef<HTMLUListElement>(null);
  const wasChosen = useRef(false);
  // The focus moves with the selection, because a narrow screen shows only the list or only the details.
  useEffect(() => {
    if (params.id) {
      detail.current?.focus({ preventScroll: true });
      scrollTo(0, 0);
    } else if (wasChosen.current) {
      list.current?.querySelector<HTMLElement>('[aria-current=true]')?.focus();
    }
    wasChosen.current = Boolean(params.id);
  }, [params.id]);
  return (
    <div class={params.id ? 'split chosen' : 'split'}>
      <div class="stack list">
        <ul ref={list} class="card" aria-label={`Recent ${page}`}>
          {groups.map((group) => {
            const [{ id, document }] = group;
            const { title, detail } = summarise(document);
            return (
              <li key={group.at(-1)?.id}>
                <a href={linkTo(page, { ...params, id })} aria-current={group === chosenGroup}>
                  <strong>{title}</strong>
                  <span>{detail}</span>
                  <span>
                    {group.length > 1 && `${counted(group.length, 'time')} · `}
                    {document.service?.name} · <Ago time={document['@timestamp']} />
                  </span>
                </a>
              </li>
            );
          })}
        </ul>
        <Pager page={page} params={params} next={next} />
      </div>
      <section class="stack detail" ref={detail} tabIndex={-1} aria-label="Details">
        <a class="back" href={linkTo(page, { ...params, id: undefined })}>
          ← Back to the list
        </a>
        {chosen ? (
          <div key={chosen.id} class="card stack">
            <Occurrences group={chosenGroup} chosen={chosen} params={params} />
            {children(chosen.document)}
          </div>
        ) : (
          <Empty icon="idle" title="That event is not on this page">
            <p>Newer events have taken its place.</p>
          </Empty>
        )}
      </section>
    </div>
  );
}

function Listing(props: BrowserProps): VNode {
  const { page, params } = props;
  const { service, cursor, trace } = params;
  const query = {
    kind: page === 'errors' ? 'error' : 'transaction',
    service,
    cursor: splitCursor(cursor).fromServer,
    trace_id: trace,
    limit: page === 'errors' ? GROUPED_ERRORS : PAGE_SIZE,
  };
  const pageOf = (reply: EventsReply): GroupPage =>
    page === 'errors'
      ? errorGroups(reply, cursor)
      : { groups: reply.events.map((event): Group => [event]), next: reply.cursor };
  const listing = useResource<EventsReply>(withQuery('/admin/events', query), (data) =>
    data?.events.length ? STATUS_REFRESH_MS : EAGER_REFRESH_MS,
  );
  return (
    <Loaded resource={listing} what={`the ${page}`}>
      {(data) =>
        data.events.length ? (
          <Split {...props} {...pageOf(data)} />
        ) : (
          <Empty
            icon={page === 'errors' ? 'bolt' : 'waterfall'}
            title={service || trace || cursor ? `No ${page} match` : `No ${page} yet`}
          >
            <p>They appear here a few seconds after an agent sends them.</p>
            <a href={linkTo('')}>See whether data is arriving</a>
          </Empty>
        )
      }
    </Loaded>
  );
}

export function EventBrowser(props: BrowserProps): VNode {
  const { status, page, params } = props;
  // The field's value is set only when the URL changes, so that a refresh does not overwrite what the user is typing.
  const traceField = useRef<HTMLInputElement>(null);
  useEffect(() => {
    if (traceField.current) traceField.current.value = params.trace ?? '';
  }, [params.trace]);
  if (status.sink === 'cluster') {
    return (
      <Empty icon="database" title={`Your ${page} are in your cluster`}>
        <p>
          Read them in Kibana or OpenSearch Dashboards. This page shows the preview store, which is used only while no
          cluster is set.
        </p>
        <a href={linkTo('cluster')}>See the cluster’s streams</a>
      </Empty>
    );
  }
  const services = status.services.filter(({ service }) => !isLedgerName(service));
  return (
    <>
      <div class="row filters">
        <p class="muted">
          The newest {page} in the preview store{page === 'errors' && ', by group'}.
        </p>
        <div class="controls">
          <input
            type="search"
            aria-label="Trace ID"
            placeholder="Trace ID"
            ref={traceField}
            onChange={(event) => goTo(page, { service: params.service, trace: event.currentTarget.value.trim() })}
          />
          <ServiceFilter
            services={services}
            value={params.service}
            onChange={(service) => goTo(page, { service, trace: params.trace })}
          />
        </div>
      </div>
      <Listing {...props} />
    </>
  );
}
