// Lists the steps that a draft goes through, in order, once `admit` has let it in.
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

/** Masking comes after grouping, so that it changes no error group, and before the roll-ups, which repeat names. */
export const AFTER_MAPPING: Step[] = [setGroupingKey, maskSecrets, hideAddresses, addToRollups, dropUnsampled];
