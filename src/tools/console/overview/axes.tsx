import type { VNode } from 'preact';
import { compact } from '../format.ts';
import type { Bar } from './series.ts';

const TIME = { hour: '2-digit', minute: '2-digit', hourCycle: 'h23' } as const;
export const CLOCK = new Intl.DateTimeFormat('en', TIME);
const DAY_AND_CLOCK = new Intl.DateTimeFormat('en', { weekday: 'short', ...TIME });

export const clockFor = (bars: Bar[], stepMinutes: number): Intl.DateTimeFormat =>
  bars.length * stepMinutes >= 24 * 60 ? DAY_AND_CLOCK : CLOCK;

export const CountAxis = ({ top }: { top: number }): VNode => (
  <div class="counts axis" aria-hidden="true">
    {[top, top / 2, 0].map((tick) => (
      <span key={tick}>{compact(tick)}</span>
    ))}
  </div>
);

export const TimeAxis = ({ bars, clock }: { bars: Bar[]; clock: Intl.DateTimeFormat }): VNode => (
  <div class="times axis" aria-hidden="true">
    <span>{clock.format(bars[0]?.start)}</span>
    <span>{clock.format(bars[Math.floor(bars.length / 2)]?.start)}</span>
    <span>now</span>
  </div>
);
