import type { VNode } from 'preact';

const RING = 'M12 3a9 9 0 1 0 0 18 9 9 0 0 0 0-18';
const PATHS = {
  pulse: 'M3 12h4l3-7 4 14 3-7h4',
  bolt: 'M13 3 5 13.5h6L10 21l9-11h-6.5z',
  waterfall: 'M3 6h12M7 12h10M13 18h8',
  lines: 'M4 6h16M4 12h16M4 18h10',
  chevron: 'm9 6 6 6-6 6',
  code: 'm8 7-5 5 5 5m8-10 5 5-5 5',
  box: 'M3 5h18v4H3zm2 4v10h14V9m-9 4h4',
  database: 'M5 6c0-4 14-4 14 0s-14 4-14 0v12c0 4 14 4 14 0V6M5 12c0 4 14 4 14 0',
  refresh: 'M20 4v5h-5m4.5-.5A8 8 0 1 0 20 14',
  good: `${RING}m-4 9.5 3 3 5-6`,
  warn: 'M12 4 2.5 20h19zm0 6v4m0 3v.1',
  bad: `${RING}M9 9l6 6m0-6-6 6`,
  idle: `${RING}m0 4v5l3 2`,
};

export type IconName = keyof typeof PATHS;

/** Each tone is also the name of an icon, so that no state is shown by colour alone. */
export type Tone = 'good' | 'warn' | 'bad' | 'idle';

export const Icon = ({ name }: { name: IconName }): VNode => (
  <svg class="icon" viewBox="0 0 24 24" aria-hidden="true">
    <path d={PATHS[name]} />
  </svg>
);

export const Brand = (): VNode => (
  <p class="brand">
    <Icon name="pulse" />
    apm-edge
  </p>
);
