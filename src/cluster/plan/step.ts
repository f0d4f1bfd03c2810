import type { Change, PlannedAction, Warning } from '../../api/cluster.ts';
import { oneLine } from '../../platform/text.ts';
import type { ClusterRequest } from '../client.ts';
import { CLASSES, type ClassName } from '../declaration/types.ts';
import type { Note, Notes } from '../memory.ts';

/** A new template has hundreds, and a report must stay small. */
const MAX_LISTED_CHANGES = 40;

/** One call that changes the cluster. */
export interface Step extends PlannedAction {
  request: ClusterRequest & { method: 'PUT' | 'POST'; path: string };
  /** Index privileges are checked on `stream`. */
  privilege: 'manage_index_templates' | 'manage_ilm' | 'manage';
  stream?: string;
  /** The subjects whose steps, if they have any, must have succeeded first. */
  needs?: string[];
  /** Kept for later runs once the cluster has accepted the request. */
  note?: [key: string, note: Note];
}

/** What one concern adds to the plan. */
export interface Findings {
  steps?: Step[];
  warnings?: Warning[];
  /** Kept for later runs whatever becomes of the steps. */
  notes?: Notes;
}

/** Names what a step changes, so that another step can list it in `needs`. */
export const subjectOf = ({ kind, name }: Pick<Step, 'kind' | 'name'>): string => `${kind} ${name}`;

/** What a step on a stream or an index changes, and the privilege for that. */
export type Scope = Pick<Step, 'kind' | 'name' | 'stream' | 'privilege'>;

export const onStream = (stream: string): Scope => ({ kind: 'stream', name: stream, stream, privilege: 'manage' });
export const onIndex = (stream: string, name: string): Scope => ({ ...onStream(stream), kind: 'index', name });

/** A path in which each value is one segment. */
export const escapedPath = (parts: TemplateStringsArray, ...names: string[]): string =>
  String.raw(parts, ...names.map((name) => encodeURIComponent(name).replaceAll('%40', '@')));

export const warning = (code: string, message: string, fix: string): Warning => ({
  code,
  severity: 'warning',
  message: oneLine(message),
  fix: oneLine(fix),
});

/** For what holds events or retention up now. */
export const errorWarning = (code: string, message: string, fix: string): Warning => ({
  ...warning(code, message, fix),
  severity: 'error',
});

/** What `find` gives for each class, with one warning for all the classes that it holds for. */
export function forClasses(find: (className: ClassName) => Warning[]): Warning[] {
  const found = CLASSES.flatMap((className) => find(className).map((each) => ({ className, each })));
  return [...Map.groupBy(found, ({ each }) => each.message).values()].flatMap((group) => {
    const classes = [...new Set(group.map(({ className }) => className))].join(', ');
    return group.slice(0, 1).map(({ each }) => ({ ...each, message: `${each.message} (${classes}).` }));
  });
}

/** The step that creates an object or removes its drift, if there is any. */
export function createOrUpdate(
  exists: boolean,
  changes: Change[],
  step: Omit<Step, 'action' | 'reason' | 'changes'>,
): Step[] {
  if (!changes.length) return [];
  const reason = exists ? 'it differs from what is declared' : 'it does not exist';
  return [{ action: exists ? 'update' : 'create', reason, changes, ...step }];
}

/** A step as users see it. */
export function describeStep({ action, kind, name, reason, changes, blocked }: Step): PlannedAction {
  const omitted = changes.length - MAX_LISTED_CHANGES;
  const shown = changes.slice(0, MAX_LISTED_CHANGES);
  return { action, kind, name, reason, changes: shown, changes_omitted: omitted > 0 ? omitted : undefined, blocked };
}
