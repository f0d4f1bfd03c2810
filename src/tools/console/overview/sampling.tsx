import type { VNode } from 'preact';
import { type SamplingStatus, samplingFigures } from '../../../api/sampling.ts';
import { whole } from '../format.ts';
import { Card, Table } from '../parts/layout.tsx';

export const Sampling = ({ sampling }: { sampling: SamplingStatus }): VNode => (
  <Card title="Tail sampling" hint="Traces since counting began. Roll-ups count the dropped ones too.">
    <Table
      rows={samplingFigures(sampling)}
      keyOf={([label]) => label}
      columns={[
        { title: 'Traces', kind: 'wide', cell: ([label]) => label },
        { title: 'Count', kind: 'number', cell: ([, value]) => (typeof value === 'number' ? whole(value) : value) },
      ]}
    />
  </Card>
);
