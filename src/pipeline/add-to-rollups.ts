import type { Step } from './step.ts';

export const addToRollups: Step = (draft, { settings }, sums) => {
  if (settings.rollups) sums?.add(draft);
};
