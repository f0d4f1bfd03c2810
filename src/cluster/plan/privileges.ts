import type { MissingPrivilege } from '../../api/cluster.ts';
import { unlessEmpty } from '../content.ts';
import { type ClassDeclaration, declaresPolicy, PHASES } from '../declaration/types.ts';
import type { Action } from './action.ts';
import type { Context } from './context.ts';

const shrinks = (declared: ClassDeclaration): boolean => PHASES.some((phase) => declared[phase]?.shrink);
const mounts = (declared: ClassDeclaration): boolean => PHASES.some((phase) => declared[phase]?.repository);

/** Returns true if ILM would replace an index by a copy under another name, as a shrink or a snapshot mount does. */
export const makesCopies = (declared: ClassDeclaration): boolean => shrinks(declared) || mounts(declared);

export function lackingToCopy({ seen }: Context, declared: ClassDeclaration): MissingPrivilege[] {
  const { toShrink, toMount } = seen.lacking;
  return [
    ...(shrinks(declared) ? toShrink : []).map((lack) => ({ ...lack, needed_for: 'shrinking indices' })),
    ...(mounts(declared) ? toMount : []).map((lack) => ({ ...lack, needed_for: 'mounting searchable snapshots' })),
  ];
}

/**
 * Returns the Elasticsearch privileges that the Worker's settings need and its credentials lack. Few are needed if
 * Elastic's templates are used and LIFECYCLE is unset.
 */
export function missingPrivileges(context: Context): MissingPrivilege[] {
  const { seen, targets, declaration } = context;
  const classes = Object.values(declaration.classes);
  const hasIlm = seen.lifecycle.engine === 'ilm';
  const changesCluster = unlessEmpty(classes) || targets.some(({ provider }) => provider === 'apm-edge');
  const hasPolicies = hasIlm && classes.some(declaresPolicy);
  const uses: Record<string, string | false | undefined> = {
    create_doc: 'writing events',
    auto_configure: 'creating data streams and mapping new labels',
    view_index_metadata: 'seeing the streams and their phases',
    read_ilm: hasIlm && !hasPolicies && 'seeing whether ILM is running',
    manage_index_templates: changesCluster && 'installing and updating templates',
    manage_ilm: hasPolicies && 'writing lifecycle policies',
    manage:
      changesCluster &&
      "rolling over, attaching policies and retrying; ILM also acts with its policy's writer's rights",
  };
  const forStreams = seen.lacking.forStreams.flatMap((lack) => {
    const use = uses[lack.privilege];
    return use ? [{ ...lack, needed_for: use }] : [];
  });
  const forCopies = hasIlm ? classes.flatMap((declared) => lackingToCopy(context, declared)) : [];
  return [...forStreams, ...new Map(forCopies.map((lack) => [JSON.stringify(lack), lack])).values()];
}

/**
 * Marks a planned action as blocked if the credentials lack its privilege, or if it writes a lifecycle policy that ILM
 * would have no right to run.
 */
export function withinPrivileges({ seen, streams }: Context, action: Action): Action {
  const stream = streams.find(({ name }) => name === action.stream)?.target.name ?? action.stream;
  const lack = seen.lacking.forStreams.find(({ privilege, indices }) => {
    if (action.kind === 'policy' && privilege === 'manage') return true;
    return privilege === action.privilege && (!indices || indices.includes(stream ?? ''));
  });
  const blocked = lack && `the credentials lack the ${lack.indices ? 'index' : 'cluster'} privilege ${lack.privilege}`;
  return blocked ? { ...action, blocked } : action;
}
