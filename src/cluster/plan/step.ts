import { oneLine } from '../../text.ts';
import type { Change, PlannedAction, Warning } from '../api-types.ts';
import type { ClusterRequest } from '../client.ts';
import { CLASSES, type ClassName } from '../declaration/types.ts';
import type { Note, Notes } from '../memory.ts';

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

export const subjectOf = ({ kind, name }: Pick<Step, 'kind' | 'name'>): string => `${kind} ${name}`;

/** A path in which each value is one segment. */
export const at = (parts: TemplateStringsArray, ...names: string[]): string =>
  String.raw(parts, ...names.map((name) => encodeURIComponent(name).replaceAll('%40', '@')));

export const warning = (code: string, message: string, fix: string): Warning => ({
  code,
  severity: 'warning',
  message: oneLine(message),
  fix: oneLine(fix),
});

export const failure = (code: string, message: string, fix: string): Warning => ({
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
export function put(exists: boolean, changes: Change[], step: Omit<Step, 'action' | 'reason' | 'changes'>): Step[] {
  if (!changes.length) return [];
  const reason = exists ? 'it differs from what is declared' : 'it does not exist';
  return [{ action: exists ? 'update' : 'create', reason, changes, ...step }];
}
