import { isFromRumAgent } from '../api/agents.ts';
import type { Step } from './step.ts';

/** An unsampled transaction only adds to the roll-up metrics. A browser's is stored too, for Kibana's UX page. */
export const dropUnsampled: Step = ({ kind, document }) =>
  kind === 'transaction' && !document.transaction?.sampled && !isFromRumAgent(document)
    ? 'filtered:unsampled'
    : undefined;
