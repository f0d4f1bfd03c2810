// Lists the steps that an event goes through before it is queued, in order, once `admit` has let it in.
import { addToRollups } from './add-to-rollups.ts';
import { dropUnsampled } from './drop-unsampled.ts';
import { filterNoise } from './filter-noise.ts';
import { hideAddresses } from './hide-addresses.ts';
import { limitStreams } from './limit-streams.ts';
import { limitWeight } from './limit-weight.ts';
import { maskSecrets } from './mask-secrets.ts';
import { setGroupingKey } from './set-grouping-key.ts';
import type { Step } from './step.ts';

/** Filters come first, so that no source map is fetched for an event that is not stored. */
export const BEFORE_MAPPING: Step[] = [filterNoise, limitStreams, limitWeight];

/**
 * Secrets are masked after errors are grouped, so that no grouping key changes, and before the roll-up metrics, which
 * copy transaction and span names.
 */
export const AFTER_MAPPING: Step[] = [setGroupingKey, maskSecrets, hideAddresses, addToRollups, dropUnsampled];
