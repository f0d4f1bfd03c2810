// This file plans the creation and update of our ILM and ISM policies.
import { diff, type Json, unlessEmpty } from '../../content.ts';
import { CLASSES, type ClassDeclaration, type ClassName, declaresPolicy } from '../../declaration/types.ts';
import { comparableIlmPolicy, ilmPolicy } from '../../desired/ilm-policy.ts';
import { comparableIsmPolicy, ismPolicy } from '../../desired/ism-policy.ts';
import { DEFAULT_ROLLOVER } from '../../desired/policy-content.ts';
import type { Policy } from '../../observe/observation.ts';
import { object } from '../../shapes.ts';
import { type Action, createOrUpdate, escapedPath, type Findings } from '../action.ts';
import type { Context } from '../context.ts';
import { lackingToCopy, makesCopies } from '../privileges.ts';
import { patternsOf } from '../templates/competing.ts';
import { installedPolicyName, ownPoliciesIn, ownPolicyName } from './policy-names.ts';

/** These are Elastic's rollover ages for roll-ups. A later rollover would keep an interval's data for longer. */
const ROLLOVER_AGES: Partial<Record<ClassName, string>> = { rollups_1m: '7d', rollups_10m: '14d' };

function commonPart({ seen }: Context, name: string) {
  // A policy is not written if the installed one cannot be read, because the installed one might keep data for longer.
  const blocked = seen.lifecycle.policies ? undefined : 'the credentials may not read lifecycle policies';
  return { kind: 'policy', name, privilege: 'manage_ilm', blocked } as const;
}

function ilmAction(context: Context, name: string, declared: ClassDeclaration, installed?: Policy): Action[] {
  // ILM runs a policy with its last writer's privileges, so the policy is written again once missing ones are granted.
  const mayCopy = makesCopies(declared) && !lackingToCopy(context, declared).length;
  const policy = ilmPolicy(declared, mayCopy ? { writer_may_copy: true } : {});
  const comparable = (body: Json): unknown => ({
    ...object(comparableIlmPolicy(body)),
    _meta: mayCopy ? unlessEmpty({ writer_may_copy: object(body._meta)?.writer_may_copy }) : undefined,
  });
  const changes = diff(installed && comparable(installed.body), comparable(policy));
  const request = { method: 'PUT', path: escapedPath`/_ilm/policy/${name}`, body: { policy } } as const;
  return createOrUpdate(Boolean(installed), changes, { ...commonPart(context, name), request });
}

function ismAction(context: Context, name: string, policy: Json, installed?: Policy): Action[] {
  const changes = diff(installed && comparableIsmPolicy(installed.body), comparableIsmPolicy(policy));
  const query = installed && { if_seq_no: String(installed.version), if_primary_term: String(installed.primaryTerm) };
  const path = escapedPath`/_plugins/_ism/policies/${name}`;
  const request = { method: 'PUT', path, query, body: { policy } } as const;
  return createOrUpdate(Boolean(installed), changes, { ...commonPart(context, name), request });
}

function policyAction(context: Context, name: string, members: ClassName[]): Action[] {
  const { seen, declaration, targets, topology, priority } = context;
  const [className = 'traces'] = members;
  const age = members.length === 1 && ROLLOVER_AGES[className];
  const declared = {
    ...(age && { rollover: { ...DEFAULT_ROLLOVER, max_age: age } }),
    ...declaration.classes[className],
  };
  const installed = seen.lifecycle.policies?.get(name);
  if (seen.lifecycle.engine === 'ilm') return ilmAction(context, name, declared, installed);
  const index_patterns = targets
    .filter(({ family }) => members.includes(family.className))
    .flatMap((target) => patternsOf(context, target));
  return ismAction(context, name, ismPolicy(declared, topology, { index_patterns, priority }), installed);
}

/** Removes the index patterns from an ISM policy that is no longer wanted, so that it stops taking new indices. */
function retirementAction(context: Context, name: string): Action[] {
  const installed = context.seen.lifecycle.policies?.get(name);
  const { description, default_state, states } = installed?.body ?? {};
  return ismAction(context, name, { description, default_state, states }, installed);
}

export function planPolicies(context: Context): Findings {
  const { seen, declaration } = context;
  const { engine } = seen.lifecycle;
  if (engine !== 'ilm' && engine !== 'ism') return {};
  const declared = CLASSES.filter((className) => declaresPolicy(declaration.classes[className]));
  const wanted = Map.groupBy(declared, (className) => ownPolicyName(context, className));
  const kept = declaration.leftAlone.map((className) => installedPolicyName(context, className));
  const retired =
    engine === 'ism' ? ownPoliciesIn(context).filter((name) => !wanted.has(name) && !kept.includes(name)) : [];
  return {
    // Retired policies give up their index patterns first, because ISM refuses a pattern that another policy has at the
    // same priority.
    actions: [
      ...retired.flatMap((name) => retirementAction(context, name)),
      ...[...wanted].flatMap(([name, members]) => policyAction(context, name, members)),
    ],
  };
}
