import type { VNode } from 'preact';
import type { IndexStatus, StreamStatus } from '../../../api/cluster.ts';
import { counted, joined, words } from '../format.ts';
import { Disclosure, Table } from '../parts/layout.tsx';
import { Badge } from '../parts/text.tsx';

const Index = ({ name, phase, step, tier, policy, retention, retry_count, problem }: IndexStatus): VNode => (
  <li>
    <code>{name}</code>
    <p class="muted">
      {joined([
        phase ? `${phase} phase` : 'no phase',
        step,
        tier && `tier ${tier}`,
        policy && `policy ${policy}`,
        retention && `deleted after ${retention}`,
        retry_count ? `retried ${counted(retry_count, 'time')}` : undefined,
      ])}
    </p>
    {problem && <p class="bad">{problem}</p>}
  </li>
);

function Stream({ name, indices }: StreamStatus): VNode {
  const summary = (
    <>
      <code class="function">{name}</code>{' '}
      {indices.some(({ problem }) => problem) && <Badge tone="bad">has a problem</Badge>}
    </>
  );
  return (
    <Disclosure class="indented" summary={summary}>
      {() => (
        <ul class="stack">
          {indices.map((index) => (
            <Index key={index.name} {...index} />
          ))}
        </ul>
      )}
    </Disclosure>
  );
}

export const Streams = ({ streams }: { streams: StreamStatus[] }): VNode => (
  <Table
    rows={streams}
    keyOf={({ name }) => name}
    columns={[
      { title: 'Stream', kind: 'wide', cell: (stream) => <Stream {...stream} /> },
      { title: 'Phase', cell: ({ phase }) => (phase ? <Badge>{phase}</Badge> : 'none') },
      { title: 'Tier', cell: ({ tier }) => (tier ? words(tier.replace(/^data_/, '')) : 'none') },
      { title: 'Retention', cell: ({ retention }) => retention ?? 'not enforced' },
      { title: 'Templates', cell: ({ templates }) => templates },
      { title: 'Indices', kind: 'number', cell: ({ indices }) => indices.length },
    ]}
  />
);
