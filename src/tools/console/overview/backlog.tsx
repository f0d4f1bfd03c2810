// This chart shows how many documents were accepted but not yet written at the end of each interval.
import type { VNode } from 'preact';
import type { HistoryReply } from '../../../api/ledger.ts';
import { whole } from '../format.ts';
import { Card } from '../parts/layout.tsx';
import { CountAxis, clockFor, TimeAxis } from './axes.tsx';
import { axisTop, barsOf } from './series.ts';

export function Backlog({ history }: { history: HistoryReply }): VNode | null {
  const bars = barsOf(history);
  const pending = history.pending.map((documents) => Math.max(documents, 0));
  const most = Math.max(...pending);
  if (!most) return null;
  const top = axisTop(most);
  const clock = clockFor(bars, history.step_minutes);
  const summary = `${whole(pending.at(-1) ?? 0)} now, and at most ${whole(most)} in this range`;
  return (
    <Card title="Pending" hint={`Documents of all services that are accepted and not yet written: ${summary}`}>
      <div class="chart">
        <CountAxis top={top} />
        <div class="plot low" role="img" aria-label={`Pending documents: ${summary}`}>
          <div class="bars">
            {bars.map(({ start }, position) => {
              const documents = pending[position] ?? 0;
              return (
                <div key={start} title={`${clock.format(start)}: ${whole(documents)}`}>
                  {documents > 0 && <i class="pending" style={{ height: `${(100 * documents) / top}%` }} />}
                </div>
              );
            })}
          </div>
        </div>
        <TimeAxis bars={bars} clock={clock} />
      </div>
    </Card>
  );
}
