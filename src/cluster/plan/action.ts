import type { Change, PlannedAction, Warning } from '../../api/cluster.ts';
import { oneLine } from '../../platform/text.ts';
import type { ClusterRequest } from '../client.ts';
import { CLASSES, type ClassName } from '../declaration/types.ts';
import type { Note, Notes } from '../memory.ts';

/** A report lists only this many changes for each action, because a new template has hundreds. */
const MAX_LISTED_CHANGES = 40;

/** An action is one call that changes the cluster. */
export interface Action extends PlannedAction {
  request: ClusterRequest & { method: 'PUT' | 'POST'; path: string };
  /** The call to the cluster needs this privilege. An index privilege is checked on the data stream in `stream`. */
  privilege: 'manage_index_templates' | 'manage_ilm' | 'manage';
  stream?: string;
  /**
   * `needs` names objects in the cluster, in the form of `subjectOf`. The action is skipped if a change to one of them
   * has not succeeded.
   */
  needs?: string[];
  /**
   * Once the cluster accepts this action's request, the reconciler stores this record, so that it does not repeat the
   * action.
   */
  note?: [key: string, note: Note];
}

/**
 * Each part of the reconciler's planning returns the changes to make to the cluster, warnings, and records to store for
 * the next time that it runs.
 */
export interface Findings {
  actions?: Action[];
  warnings?: Warning[];
  /** The reconciler stores these records for the next time that it runs, even if its changes to the cluster fail. */
  notes?: Notes;
}

/**
 * Names the cluster object, such as a template, that a planned action changes, so that other actions can list it in
 * `needs`.
 */
export const subjectOf = ({ kind, name }: Pick<Action, 'kind' | 'name'>): string => `${kind} ${name}`;

/** A `Scope` names the data stream or index that a planned action changes, and the privilege that the change needs. */
export type Scope = Pick<Action, 'kind' | 'name' | 'stream' | 'privilege'>;

export const onStream = (stream: string): Scope => ({ kind: 'stream', name: stream, stream, privilege: 'manage' });
export const onIndex = (stream: string, name: string): Scope => ({ ...onStream(stream), kind: 'index', name });

/** This template tag escapes each value, so that it forms exactly one segment of a URL's path. */
export const escapedPath = (parts: TemplateStringsArray, ...names: string[]): string =>
  String.raw(parts, ...names.map((name) => encodeURIComponent(name).replaceAll('%40', '@')));

export const warning = (code: string, message: string, fix: string): Warning => ({
  code,
  severity: 'warning',
  message: oneLine(message),
  fix: oneLine(fix),
});

/** Makes a warning of severity `error`, for a problem that holds up events or retention now. */
export const errorWarning = (code: string, message: string, fix: string): Warning => ({
  ...warning(code, message, fix),
  severity: 'error',
});

/**
 * Collects the warnings for each kind of data, such as `traces`, and merges identical ones into one that lists the
 * kinds.
 */
export function forClasses(find: (className: ClassName) => Warning[]): Warning[] {
  const found = CLASSES.flatMap((className) => find(className).map((each) => ({ className, each })));
  return [...Map.groupBy(found, ({ each }) => each.message).values()].flatMap((group) => {
    const classes = [...new Set(group.map(({ className }) => className))].join(', ');
    return group.slice(0, 1).map(({ each }) => ({ ...each, message: `${each.message} (${classes}).` }));
  });
}

/** Plans the creation or update of a cluster object, such as a template. Plans nothing if `changes` is empty. */
export function createOrUpdate(
  exists: boolean,
  changes: Change[],
  action: Omit<Action, 'action' | 'reason' | 'changes'>,
): Action[] {
  if (!changes.length) return [];
  const reason = exists ? 'it differs from what is declared' : 'it does not exist';
  return [{ action: exists ? 'update' : 'create', reason, changes, ...action }];
}

/**
 * Returns a planned change to the cluster as the admin API shows it: without its HTTP request, and with a bounded list
 * of differences.
 */
export function describeAction({ action, kind, name, reason, changes, blocked }: Action): PlannedAction {
  const omitted = changes.length - MAX_LISTED_CHANGES;
  const shown = changes.slice(0, MAX_LISTED_CHANGES);
  return { action, kind, name, reason, changes: shown, changes_omitted: omitted > 0 ? omitted : undefined, blocked };
}
