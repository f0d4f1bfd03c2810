import { isFromRumAgent } from '../api/agents.ts';
import type { Step } from './step.ts';

/** An unsampled transaction counts only in the roll-ups. A browser's is stored too, since Kibana's UX page reads it. */
export const dropUnsampled: Step = ({ kind, document }) =>
  kind === 'transaction' && !document.transaction?.sampled && !isFromRumAgent(document)
    ? 'filtered:unsampled'
    : undefined;
