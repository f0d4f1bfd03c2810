import type { ComponentChildren, VNode } from 'preact';
import type { DeliveryStatusReply } from '../../../api/delivery.ts';
import type { HistoryReply } from '../../../api/ledger.ts';
import { serverNow } from '../api.ts';
import { bytes, counted, whole } from '../format.ts';
import { EAGER_REFRESH_MS, MAX_SHOWN_FINDINGS, RECENT_MINUTES, STATUS_REFRESH_MS } from '../limits.ts';
import { Icon } from '../parts/icon.tsx';
import { Disclosure } from '../parts/layout.tsx';
import { Loaded } from '../parts/states.tsx';
import { Ago } from '../parts/text.tsx';
import { linkTo, type PageProps } from '../route.ts';
import { useResource } from '../use-resource.ts';
import { type Diagnosis, diagnosisOf, type Finding, isErrorOver } from './diagnosis.ts';
import { FirstEvent } from './first-event.tsx';
import { Outcomes } from './outcomes.tsx';
import { Sampling } from './sampling.tsx';

const Findings = ({ findings }: { findings: Finding[] }): VNode => (
  <ul class="findings">
    {findings.map(({ title, message, at, page, senders }) => (
      <li key={title + message}>
        <div class="row">
          <strong>{title}</strong>
          <span class="controls muted">
            {at && <Ago time={at} />}
            {page && <a href={linkTo(page)}>{page === 'parked' ? 'Review and replay' : 'Check the cluster'}</a>}
          </span>
        </div>
        {message && <code>{message}</code>}
        {senders?.map(({ user_agent: name, requests }) => (
          <code key={name}>
            {counted(requests, 'request')} from {name || 'a sender without a user agent'}
          </code>
        ))}
      </li>
    ))}
  </ul>
);

function Answer({ tone, headline, detail, findings }: Diagnosis): VNode {
  const further = findings.slice(MAX_SHOWN_FINDINGS);
  return (
    <section class={`diagnosis ${tone}`} aria-label="Is my data arriving?">
      <Icon name={tone} />
      <div>
        <h2 aria-live="polite">{headline}</h2>
        <p class="muted">{detail}</p>
      </div>
      {findings.length > 0 && <Findings findings={findings.slice(0, MAX_SHOWN_FINDINGS)} />}
      {further.length > 0 && (
        <Disclosure summary={`${further.length} more`}>{() => <Findings findings={further} />}</Disclosure>
      )}
    </section>
  );
}

const Tile = ({ title, value, children }: Record<'title' | 'value' | 'children', ComponentChildren>): VNode => (
  <div class="card">
    <dt>{title}</dt>
    <dd class="figure">{value}</dd>
    <dd>{children}</dd>
  </div>
);

function describeQueue({ queue, totals, held }: DeliveryStatusReply): string {
  const waiting = held.source_map + held.verdict;
  if (waiting) return `${whole(waiting)} held on purpose, for ${held.verdict ? 'tail sampling' : 'source maps'}`;
  if (!queue) return 'The queue cannot be read';
  if (queue.messages) return `Queue: ${counted(queue.messages, 'message')}, ${bytes(queue.bytes)}`;
  return totals.pending > 0 ? 'Accepted, not yet written' : 'The queue is empty';
}

function Tiles({ status }: { status: DeliveryStatusReply }): VNode {
  const { totals, oldest_parked: oldest, last_cluster_error: error, last_indexed_at: indexedAt } = status;
  // The totals leave out dead letters and unreadable messages, so the count can be 0 while R2 holds undelivered ones.
  const parked = totals.parked - totals.replayed - totals.discarded;
  return (
    <dl class="tiles">
      <Tile title="Stored in all" value={whole(totals.indexed)}>
        {indexedAt ? (
          <>
            Last write <Ago time={indexedAt} />
          </>
        ) : (
          'Nothing written yet'
        )}
      </Tile>
      <Tile title="Backlog" value={whole(Math.max(totals.pending, 0))}>
        {describeQueue(status)}
      </Tile>
      <Tile title="Parked" value={oldest ? (parked > 0 && whole(parked)) || 'Some' : 0}>
        {oldest ? (
          <a href={linkTo('parked')}>
            Oldest: <Ago time={oldest.parked_at} />
          </a>
        ) : (
          'Nothing to replay'
        )}
      </Tile>
      <Tile title="Last cluster error" value={error ? <Ago time={error.at} /> : 'None'}>
        {error ? (
          <Disclosure summary={isErrorOver(status) ? 'Writes have worked since' : 'Show the message'}>
            {() => <code>{error.message}</code>}
          </Disclosure>
        ) : (
          'No write has failed'
        )}
      </Tile>
    </dl>
  );
}

export function OverviewPage({ status, params }: PageProps): VNode {
  const recent = useResource<HistoryReply>(`/admin/status/history?steps=${RECENT_MINUTES}`, (data) =>
    data?.points.length ? STATUS_REFRESH_MS : EAGER_REFRESH_MS,
  );
  const hasCounts = status.services.length > 0;
  return (
    <>
      <Loaded resource={recent} what="the recent counts">
        {({ points }) => <Answer {...diagnosisOf(status, points, serverNow())} />}
      </Loaded>
      {!status.totals.queued && <FirstEvent />}
      {hasCounts && <Tiles status={status} />}
      {hasCounts && status.sampling && <Sampling sampling={status.sampling} />}
      {hasCounts && <Outcomes status={status} params={params} />}
    </>
  );
}
