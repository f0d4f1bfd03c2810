// These cards show what became of the events: over time, by service and by reason.
import type { VNode } from 'preact';
import type { HistoryReply, ServiceStatus } from '../../../api/ledger.ts';
import { withQuery } from '../api.ts';
import { isLedgerName, sentence, serviceLabel, whole } from '../format.ts';
import { STATUS_REFRESH_MS } from '../limits.ts';
import type { Tone } from '../parts/icon.tsx';
import { Card, Select, Table } from '../parts/layout.tsx';
import { ServiceFilter } from '../parts/service-filter.tsx';
import { Loaded } from '../parts/states.tsx';
import { Ago, Badge } from '../parts/text.tsx';
import { goTo, linkTo, type PageProps } from '../route.ts';
import { useResource } from '../use-resource.ts';
import { Backlog } from './backlog.tsx';
import { Bars, Chart } from './chart.tsx';
import { because, EXPLAINED } from './reasons.ts';
import { barsOf, heightOf, SERIES, sumCounts } from './series.ts';

const RANGES = [
  { id: '', label: 'Last 30 minutes', steps: 30, step_minutes: 1 },
  { id: '4h', label: 'Last 4 hours', steps: 48, step_minutes: 5 },
  { id: '24h', label: 'Last 24 hours', steps: 48, step_minutes: 30 },
  { id: '2d', label: 'Last 2 days', steps: 48, step_minutes: 60 },
] as const;

const TONES: Record<string, Tone> = { rejected: 'bad', refused: 'bad', parked: 'warn' };

function Services({ services, history }: { services: ServiceStatus[]; history: HistoryReply }): VNode {
  const byService = Map.groupBy(history.points, ({ service }) => service);
  const rows = services.map(({ service, last_seen }) => {
    const bars = barsOf({ ...history, points: byService.get(service) ?? [] });
    return { service, last_seen, bars, counts: sumCounts(bars.map(({ counts }) => counts)) };
  });
  type Row = (typeof rows)[number];
  return (
    <Table
      rows={rows}
      keyOf={({ service }) => service}
      columns={[
        {
          title: 'Service',
          kind: 'wide',
          cell: ({ service }) =>
            isLedgerName(service) ? serviceLabel(service) : <a href={linkTo('traces', { service })}>{service}</a>,
        },
        { title: 'Trend', cell: ({ bars }) => <Bars bars={bars} top={Math.max(...bars.map(heightOf))} /> },
        ...SERIES.map(({ name, label }) => ({
          title: label.replace(' requests', ''),
          kind: 'number' as const,
          cell: ({ counts }: Row) => <span class={counts[name] ? TONES[name] : 'muted'}>{whole(counts[name])}</span>,
        })),
        { title: 'Last seen', kind: 'number', cell: ({ last_seen }) => <Ago time={last_seen} /> },
      ]}
    />
  );
}

function Reasons({ services }: { services: ServiceStatus[] }): VNode | null {
  const rows = EXPLAINED.map((outcome) => ({
    outcome,
    name: outcome.split(':')[0] as string,
    count: services.reduce((sum, { outcomes }) => sum + (outcomes[outcome] ?? 0), 0),
    note: services.flatMap(({ notes }) => notes[outcome] ?? []).sort((a, b) => b.at.localeCompare(a.at))[0],
  })).filter(({ count }) => count);
  if (!rows.length) return null;
  const whose = services.length === 1 ? serviceLabel(services[0]?.service ?? '') : 'All services';
  return (
    <Card title="Reasons" hint={`${whose}, since counting began, with the latest message for each reason.`}>
      <Table
        rows={rows}
        keyOf={({ outcome }) => outcome}
        columns={[
          {
            title: 'Reason',
            kind: 'wide',
            cell: ({ outcome, note }) => (
              <>
                {sentence(because(outcome))}
                {note && (
                  <p class="muted">
                    <code>{note.message}</code> · <Ago time={note.at} />
                  </p>
                )}
              </>
            ),
          },
          { title: 'Outcome', cell: ({ name }) => <Badge tone={TONES[name]}>{name}</Badge> },
          { title: 'Count', kind: 'number', cell: ({ count }) => whole(count) },
        ]}
      />
    </Card>
  );
}

export function Outcomes({ status, params }: PageProps): VNode {
  const services = status.services.toSorted(
    (a, b) => Number(isLedgerName(a.service)) - Number(isLedgerName(b.service)),
  );
  const { id, label, steps, step_minutes } = RANGES.find((range) => range.id === params.range) ?? RANGES[0];
  const history = useResource<HistoryReply>(
    withQuery('/admin/status/history', { steps, step_minutes }),
    () => STATUS_REFRESH_MS,
  );
  const isChosen = ({ service }: { service: string }): boolean => !params.service || service === params.service;
  const controls = (
    <>
      <ServiceFilter
        services={services}
        value={params.service}
        onChange={(service) => goTo('', { ...params, service })}
      />
      <Select
        label="Time range"
        value={id}
        options={RANGES.map((range) => [range.id, range.label])}
        onChange={(range) => goTo('', { ...params, range })}
      />
    </>
  );
  return (
    <>
      <Card
        title="Outcomes"
        hint={`Events per ${step_minutes > 1 ? `${step_minutes} minutes` : 'minute'}`}
        controls={controls}
      >
        <Loaded resource={history} what="the history">
          {(data) => (
            <Chart
              key={id}
              bars={barsOf({ ...data, points: data.points.filter(isChosen) })}
              stepMinutes={step_minutes}
            />
          )}
        </Loaded>
      </Card>
      {history.data && <Backlog history={history.data} />}
      {history.data && (
        <Card title="Services" hint={`${label}. A service’s name leads to its traces.`}>
          <Services services={services} history={history.data} />
        </Card>
      )}
      <Reasons services={services.filter(isChosen)} />
    </>
  );
}
