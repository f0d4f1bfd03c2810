// This chart stacks the outcomes as bars. Its legend gives the totals of the whole range, or of the selected bar.
import type { TargetedPointerEvent, VNode } from 'preact';
import { useState } from 'preact/hooks';
import { whole } from '../format.ts';
import { Disclosure, Table } from '../parts/layout.tsx';
import { CLOCK, CountAxis, clockFor, TimeAxis } from './axes.tsx';
import { axisTop, type Bar, heightOf, SERIES, sumCounts } from './series.ts';

export function Bars({ bars, top, active }: { bars: Bar[]; top: number; active?: number }): VNode {
  return (
    <div class="bars" aria-hidden="true">
      {bars.map(({ start, counts }, position) => (
        <div key={start} class={position === active ? 'active' : undefined}>
          {SERIES.filter(({ name }) => counts[name]).map(({ name }) => (
            <i key={name} class={name} style={{ height: `${(100 * counts[name]) / top}%` }} />
          ))}
        </div>
      ))}
    </div>
  );
}

export function Chart({ bars, stepMinutes }: { bars: Bar[]; stepMinutes: number }): VNode {
  const [active, setActive] = useState<number>();
  const last = bars.length - 1;
  const top = axisTop(Math.max(...bars.map(heightOf)));
  const clock = clockFor(bars, stepMinutes);
  const spanOf = ({ start }: Bar): string => `${clock.format(start)} to ${CLOCK.format(start + stepMinutes * 60_000)}`;
  const current = bars[active ?? last] as Bar;
  const counts = active === undefined ? sumCounts(bars.map((bar) => bar.counts)) : current.counts;
  const moveTo = (position: number): void => setActive(Math.max(0, Math.min(last, position)));

  function point({ clientX, currentTarget }: TargetedPointerEvent<HTMLElement>): void {
    const { left, width } = currentTarget.getBoundingClientRect();
    moveTo(Math.floor(((clientX - left) / width) * bars.length));
  }

  function press(event: KeyboardEvent): void {
    const at = active ?? last;
    const to = { ArrowLeft: at - 1, ArrowDown: at - 1, ArrowRight: at + 1, ArrowUp: at + 1, Home: 0, End: last }[
      event.key
    ];
    if (to === undefined) return;
    event.preventDefault();
    moveTo(to);
  }

  return (
    <>
      <div class="row">
        <dl class="legend">
          {SERIES.map(({ name, label }) => (
            <div key={name}>
              <dt>
                <i class={name} />
                {label}
              </dt>
              <dd>{whole(counts[name])}</dd>
            </div>
          ))}
        </dl>
        <p class="muted">{active === undefined ? 'In the whole range' : spanOf(current)}</p>
      </div>
      <div class="chart">
        <CountAxis top={top} />
        <div
          class="plot"
          role="slider"
          tabIndex={0}
          aria-label="Outcomes over time. The arrow keys move between bars"
          aria-valuemin={0}
          aria-valuemax={last}
          aria-valuenow={active ?? last}
          aria-valuetext={`${spanOf(current)}: ${SERIES.map(({ name, label }) => `${label} ${current.counts[name]}`).join(', ')}`}
          onKeyDown={press}
          onPointerDown={point}
          onPointerMove={point}
          onPointerLeave={({ pointerType }) => pointerType === 'mouse' && setActive(undefined)}
          onFocus={() => setActive((at) => at ?? last)}
          onBlur={() => setActive(undefined)}
        >
          <Bars bars={bars} top={top} active={active} />
        </div>
        <TimeAxis bars={bars} clock={clock} />
      </div>
      <Disclosure summary="Show as a table">
        {() => (
          <Table
            rows={bars.filter(heightOf).reverse()}
            keyOf={spanOf}
            columns={[
              { title: 'Time', kind: 'wide', cell: spanOf },
              ...SERIES.map(({ name, label }) => ({
                title: label,
                kind: 'number' as const,
                cell: (bar: Bar) => whole(bar.counts[name]),
              })),
            ]}
          />
        )}
      </Disclosure>
    </>
  );
}
