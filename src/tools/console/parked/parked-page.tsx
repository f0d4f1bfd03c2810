import type { VNode } from 'preact';
import type { ParkedDetailReply, ParkedItem, ParkedKind, ParkedListReply, ReplayReply } from '../../../api/delivery.ts';
import { call, withQuery } from '../api.ts';
import { RawDocument } from '../events/document.tsx';
import { bytes, counted, joined, serviceLabel } from '../format.ts';
import { PAGE_SIZE, SHOWN_PARKED_DOCUMENTS, STATUS_REFRESH_MS } from '../limits.ts';
import { Action, type Result } from '../parts/actions.tsx';
import { Card, Disclosure, Pager, Select } from '../parts/layout.tsx';
import { Empty, Loaded } from '../parts/states.tsx';
import { Ago, Snippet } from '../parts/text.tsx';
import { goTo, type PageProps } from '../route.ts';
import { useResource } from '../use-resource.ts';

const KINDS: Record<ParkedKind, { title: string; next: string }> = {
  refused_by_cluster: { title: 'Refused by the cluster', next: 'Fix the cause, then replay.' },
  retries_exhausted: { title: 'Out of retries', next: 'Replayed automatically once the cluster takes writes.' },
  dead_letter: { title: 'Dead letter', next: 'Replayed automatically.' },
  queue_unavailable: { title: 'Not taken by the queue', next: 'Replayed automatically once the queue takes messages.' },
  undeliverable: { title: 'Failed on every replay', next: "Find the cause in the Worker's log, then replay." },
  unreadable: {
    title: 'Unreadable message',
    next: 'Another release may have written it, and may be able to replay it.',
  },
};

/**
 * The console lists as many parked items as one API call can return, so that a flood of items with one cause does not
 * hide the others.
 */
const LISTED_ITEMS = 1000;
/** The list of parked items with one cause starts folded if it is longer than this. */
const FEW_ITEMS = 5;

const pathOf = ({ id }: ParkedItem): string => `/admin/parked/${encodeURIComponent(id)}`;

async function replay(path: string, kind?: string, cause?: string): Promise<Result> {
  let documents = 0;
  let cursor: string | undefined;
  do {
    const reply: ReplayReply = await call('POST', withQuery(`${path}/replay`, { kind, cause, cursor }));
    documents += reply.documents;
    cursor = reply.cursor;
  } while (cursor);
  if (!documents) return { tone: 'warn', text: 'Nothing could be replayed.' };
  return { tone: 'good', text: `Queued ${counted(documents, 'document')} again. Any that still fail come back here.` };
}

async function discard(item: ParkedItem): Promise<Result> {
  await call('DELETE', pathOf(item));
  return { tone: 'good', text: 'Discarded the item.' };
}

function Contents({ item }: { item: ParkedItem }): VNode {
  const detail = useResource<ParkedDetailReply>(withQuery(pathOf(item), { limit: SHOWN_PARKED_DOCUMENTS }), 'never');
  return (
    <Loaded resource={detail} what="the contents">
      {({ events, base64 }) => (
        <>
          {events.map(({ id, index, document }) => (
            <RawDocument key={id} document={document} title={joined([index, id])} />
          ))}
          {base64 && <Snippet text={base64} />}
          {item.documents > events.length && (
            <p class="muted">
              For the rest, run <code>apm-edge parked show {item.id}</code>
            </p>
          )}
        </>
      )}
    </Loaded>
  );
}

function Item({ item, sharedReason }: { item: ParkedItem; sharedReason: string }): VNode {
  const what = item.documents ? counted(item.documents, 'document') : '1 message';
  return (
    <li class="stack">
      <div class="row">
        <p>
          {joined([serviceLabel(item.service), what, bytes(item.bytes)])} · <Ago time={item.parked_at} />
        </p>
        <div class="controls">
          <Action label="Replay" run={() => replay(pathOf(item))} />
          <Action
            label="Discard"
            run={() => discard(item)}
            confirm={{
              question: `Discard ${what}?`,
              consequence: 'This is the only copy, and it cannot be brought back.',
            }}
          />
        </div>
      </div>
      {item.reason !== sharedReason && <pre class="block">{item.reason}</pre>}
      <Disclosure class="indented" summary="Contents">
        {() => <Contents item={item} />}
      </Disclosure>
    </li>
  );
}

function Cause({ items }: { items: ParkedItem[] }): VNode {
  const { kind, cause, reason } = items[0] as ParkedItem;
  const { title, next } = KINDS[kind];
  const documents = items.reduce((sum, item) => sum + item.documents, 0);
  const services = new Set(items.map(({ service }) => service)).size;
  return (
    <Card
      title={title}
      hint={`${counted(documents, 'document')} of ${counted(services, 'service')}. ${next}`}
      controls={items.length > 1 && <Action label="Replay these" run={() => replay('/admin/parked', kind, cause)} />}
    >
      <pre class="block">{reason}</pre>
      <Disclosure summary={counted(items.length, 'item')} startsOpen={items.length <= FEW_ITEMS}>
        {() => (
          <>
            <ul class="stack" aria-label="Parked items">
              {items.slice(0, PAGE_SIZE).map((item) => (
                <Item key={item.id} item={item} sharedReason={reason} />
              ))}
            </ul>
            {items.length > PAGE_SIZE && (
              <p class="muted">
                For the rest, run <code>apm-edge parked list --kind {kind}</code>
              </p>
            )}
          </>
        )}
      </Disclosure>
    </Card>
  );
}

/** Groups parked items by their cause, with the largest group first. */
const byCause = (parked: ParkedItem[]): [string, ParkedItem[]][] =>
  [...Map.groupBy(parked, ({ cause }) => cause)].sort(([, a], [, b]) => b.length - a.length);

export function ParkedPage({ params }: PageProps): VNode {
  const { kind, cursor } = params;
  const list = useResource<ParkedListReply>(
    withQuery('/admin/parked', { kind, cursor, limit: LISTED_ITEMS }),
    () => STATUS_REFRESH_MS,
  );
  const kinds = Object.entries(KINDS).map(([name, { title }]): [string, string] => [name, title]);
  const hasItems = Boolean(list.data?.parked.length);
  return (
    <>
      <div class="row">
        <p class="muted">What could not be written is kept until it is replayed or discarded.</p>
        <div class="controls">
          <Select
            label="Kind"
            value={kind}
            options={[['', 'All kinds'], ...kinds]}
            onChange={(chosen) => goTo('parked', { kind: chosen })}
          />
          {hasItems && <Action label="Replay all" isPrimary run={() => replay('/admin/parked', kind)} />}
        </div>
      </div>
      <Loaded resource={list} what="the parked items">
        {({ parked }) =>
          hasItems ? (
            <div class="stack">
              {byCause(parked).map(([cause, items]) => (
                <Cause key={cause} items={items} />
              ))}
            </div>
          ) : (
            <Empty icon="good" title={kind || cursor ? 'Nothing is parked here' : 'Nothing is parked'}>
              <p>A document comes here when the cluster refuses it, or when every attempt to write it has failed.</p>
            </Empty>
          )
        }
      </Loaded>
      <Pager page="parked" params={params} next={list.data?.cursor} />
    </>
  );
}
