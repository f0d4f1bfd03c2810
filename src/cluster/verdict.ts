// The parts that a run's report and the status page word alike.
import type { Settings } from '../settings.ts';
import type { MissingPrivilege, Writes } from './api-types.ts';
import type { ObservationError } from './observe/reader.ts';
import type { Readiness } from './profile.ts';

export const writesOf = (readiness: Readiness): Writes =>
  'waiting' in readiness ? { ready: false, waiting: readiness.waiting } : { ready: true };

export const declarationProblem = (faults: string[]): string | undefined =>
  faults.length ? `nothing is changed in the cluster until LIFECYCLE is valid: ${faults.join(' ')}` : undefined;

export const privilegesBehind = ({ privilege }: ObservationError): MissingPrivilege[] =>
  privilege ? [{ privilege, needed_for: 'seeing what the cluster is and which templates it has' }] : [];

/** Adds why what the events wait for has not been done. */
export function explainWait(readiness: Readiness, { clusterSetup }: Settings, obstacle: string | undefined): Readiness {
  const why = clusterSetup === 'plan' ? 'CLUSTER_SETUP is plan, so nothing is installed' : obstacle;
  return 'waiting' in readiness && why ? { waiting: `${readiness.waiting}: ${why}` } : readiness;
}
