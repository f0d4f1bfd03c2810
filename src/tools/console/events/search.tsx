// The errors, traces and logs pages share these filters. They are kept in the URL under the API's own names.
import type { ComponentChildren, TargetedSubmitEvent, VNode } from 'preact';
import { useEffect, useRef } from 'preact/hooks';
import type { EmptiedReply, EventsReply } from '../../../api/delivery.ts';
import { LOG_LEVELS } from '../../../api/events.ts';
import { call, type Query, withQuery } from '../api.ts';
import { counted, isLedgerName } from '../format.ts';
import { EAGER_REFRESH_MS, STATUS_REFRESH_MS } from '../limits.ts';
import { Action, type Result } from '../parts/actions.tsx';
import type { IconName } from '../parts/icon.tsx';
import { Pager, Select } from '../parts/layout.tsx';
import { ServiceFilter } from '../parts/service-filter.tsx';
import { Empty, Loaded, Notice } from '../parts/states.tsx';
import { goTo, linkTo, type PageProps, type Params } from '../route.ts';
import { type Resource, useResource } from '../use-resource.ts';

export type SearchPage = 'errors' | 'traces' | 'logs';
type Options = [value: string, label: string][];

const ICONS: Record<SearchPage, IconName> = { errors: 'bolt', traces: 'waterfall', logs: 'lines' };
const TRACE_ID = /^[\da-f]{32}$/i;
/** A link to one trace searches the cluster this far back, since it may be followed long after the trace was stored. */
const TRACE_AGE = '90d';

const AGES: Options = [
  ['15m', 'Last 15 minutes'],
  ['1h', 'Last hour'],
  ['1d', 'Last 24 hours'],
  ['7d', 'Last 7 days'],
  ['90d', 'Last 90 days'],
];
const DURATIONS: Options = [
  ['', 'Any duration'],
  ['100', 'At least 100 ms'],
  ['500', 'At least 500 ms'],
  ['1000', 'At least 1 s'],
  ['5000', 'At least 5 s'],
];
const OUTCOMES: Options = [
  ['', 'Any outcome'],
  ['failure', 'Failed'],
];
const LEVELS: Options = [
  ['', 'All levels'],
  ...LOG_LEVELS.slice(1).map((level): Options[0] => [level, `${level} and above`]),
];

function sinceOf({ status, params }: PageProps): string | undefined {
  if (params.since || status.sink === 'preview') return params.since;
  return params.trace ? TRACE_AGE : '1d';
}

/** Searches with the page's filters. A cluster is searched only on request, so that an open tab puts no load on it. */
export function useSearch<Reply>(
  path: string,
  props: PageProps,
  query: Query,
  sizeOf: (reply: Reply) => number,
): Resource<Reply> {
  const { service, trace, q, outcome, min_duration_ms, level, cursor } = props.params;
  const filters = { service, trace_id: trace, q, outcome, min_duration_ms, level, cursor, since: sinceOf(props) };
  const interval = (data?: Reply): number => (data && sizeOf(data) ? STATUS_REFRESH_MS : EAGER_REFRESH_MS);
  return useResource(
    withQuery(path, { ...filters, ...query }),
    props.status.sink === 'cluster' ? 'on request' : interval,
  );
}

async function clearPreview(): Promise<Result> {
  const { deleted } = await call<EmptiedReply>('DELETE', '/admin/events');
  return { tone: 'good', text: `Deleted ${counted(deleted, 'document')}.` };
}

export function Filters({ page, ...props }: PageProps & { page: SearchPage }): VNode {
  const { status, params } = props;
  const change = (changes: Params): void => goTo(page, { ...params, id: undefined, cursor: undefined, ...changes });
  const select = (name: string, label: string, options: Options, value = params[name] ?? ''): VNode => (
    <Select
      label={label}
      value={value}
      options={options.some(([known]) => known === value) ? options : [...options, [value, value]]}
      onChange={(chosen) => change({ [name]: chosen })}
    />
  );
  // The field's value is set only when the URL changes, so that a refresh does not overwrite what the user is typing.
  const field = useRef<HTMLInputElement>(null);
  const searched = params.trace ?? params.q ?? '';
  useEffect(() => {
    if (field.current) field.current.value = searched;
  }, [searched]);

  function search(event?: TargetedSubmitEvent<HTMLFormElement>): void {
    event?.preventDefault();
    const text = field.current?.value.trim() ?? '';
    if (text !== searched) change(TRACE_ID.test(text) ? { trace: text, q: undefined } : { trace: undefined, q: text });
  }

  return (
    <form class="controls filters" aria-label="Filters" onSubmit={search}>
      <input
        type="search"
        aria-label="Search"
        placeholder="Words, or a trace ID"
        ref={field}
        onInput={({ currentTarget }) => currentTarget.value || search()}
        onChange={() => search()}
      />
      <ServiceFilter
        services={status.services.filter(({ service }) => !isLedgerName(service))}
        value={params.service}
        onChange={(service) => change({ service })}
      />
      {page === 'traces' && select('outcome', 'Outcome', OUTCOMES)}
      {page === 'traces' && select('min_duration_ms', 'Duration', DURATIONS)}
      {page === 'logs' && select('level', 'Level', LEVELS)}
      {select(
        'since',
        'Time range',
        status.sink === 'cluster' ? AGES : [['', 'Any time'], ...AGES],
        sinceOf(props) ?? '',
      )}
      {status.sink === 'preview' && (
        <Action
          label="Clear the store"
          run={clearPreview}
          confirm={{
            question: 'Clear the preview store?',
            consequence: 'Every stored trace, error, log and metric is deleted. Source maps and counts stay.',
          }}
        />
      )}
    </form>
  );
}

interface ResultsProps<Reply> extends PageProps {
  page: SearchPage;
  resource: Resource<Reply>;
  sizeOf: (reply: Reply) => number;
  children: (reply: Reply) => ComponentChildren;
}

/** Shows what a search found, or says why it found nothing or not everything. */
export function Results<Reply extends Pick<EventsReply, 'cursor' | 'incomplete'>>(props: ResultsProps<Reply>): VNode {
  const { page, params, status, resource, sizeOf, children } = props;
  const isFiltered = Object.keys(params).length > 0 || status.sink === 'cluster';
  return (
    <Loaded resource={resource} what={`the ${page}`}>
      {(reply) => (
        <>
          {reply.incomplete && (
            <Notice tone="warn" title={`Some ${page} may be missing`}>
              <p>{reply.incomplete}</p>
            </Notice>
          )}
          {sizeOf(reply) ? (
            children(reply)
          ) : (
            <Empty icon={ICONS[page]} title={isFiltered ? `No ${page} match` : `No ${page} yet`}>
              <p>
                {isFiltered
                  ? 'Try fewer filters or a longer time range.'
                  : 'They appear here a few seconds after they are sent.'}
              </p>
              <a href={linkTo('')}>See whether data is arriving</a>
              <Pager page={page} params={params} next={reply.cursor} />
            </Empty>
          )}
        </>
      )}
    </Loaded>
  );
}
