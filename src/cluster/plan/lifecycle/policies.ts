// Our ILM and ISM policies.
import { diff, type Json, unlessEmpty } from '../../content.ts';
import { CLASSES, type ClassDeclaration, type ClassName, declaresPolicy } from '../../declaration/types.ts';
import { comparableIlmPolicy, ilmPolicy } from '../../desired/ilm-policy.ts';
import { comparableIsmPolicy, ismPolicy } from '../../desired/ism-policy.ts';
import { DEFAULT_ROLLOVER } from '../../desired/policy-content.ts';
import type { Policy } from '../../observe/observation.ts';
import { object } from '../../shapes.ts';
import type { Context } from '../context.ts';
import { lackingToCopy, makesCopies } from '../privileges.ts';
import { createOrUpdate, escapedPath, type Findings, type Step } from '../step.ts';
import { patternsOf } from '../templates/competing.ts';
import { installedPolicyName, ownPoliciesIn, ownPolicyName } from './policy-names.ts';

/** Elastic's own, for an interval that has a policy to itself. A later rollover would keep its data for longer. */
const ROLLOVER_AGES: Partial<Record<ClassName, string>> = { rollups_1m: '7d', rollups_10m: '14d' };

function commonPart({ seen }: Context, name: string) {
  // Unseen, the policy in place might keep data for longer than this one would.
  const blocked = seen.lifecycle.policies ? undefined : 'the credentials may not read lifecycle policies';
  return { kind: 'policy', name, privilege: 'manage_ilm', blocked } as const;
}

function ilmStep(context: Context, name: string, declared: ClassDeclaration, installed?: Policy): Step[] {
  // ILM keeps the privileges that the policy's last writer had, so one written with too few must be written again.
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

function ismStep(context: Context, name: string, policy: Json, installed?: Policy): Step[] {
  const changes = diff(installed && comparableIsmPolicy(installed.body), comparableIsmPolicy(policy));
  const query = installed && { if_seq_no: String(installed.version), if_primary_term: String(installed.primaryTerm) };
  const request = {
    method: 'PUT',
    path: escapedPath`/_plugins/_ism/policies/${name}`,
    query,
    body: { policy },
  } as const;
  return createOrUpdate(Boolean(installed), changes, { ...commonPart(context, name), request });
}

function policyStep(context: Context, name: string, members: ClassName[]): Step[] {
  const { seen, declaration, targets, topology, priority } = context;
  const [className = 'traces'] = members;
  const age = members.length === 1 && ROLLOVER_AGES[className];
  const declared = {
    ...(age && { rollover: { ...DEFAULT_ROLLOVER, max_age: age } }),
    ...declaration.classes[className],
  };
  const installed = seen.lifecycle.policies?.get(name);
  if (seen.lifecycle.engine === 'ilm') return ilmStep(context, name, declared, installed);
  const index_patterns = targets
    .filter(({ family }) => members.includes(family.className))
    .flatMap((target) => patternsOf(context, target));
  return ismStep(context, name, ismPolicy(declared, topology, { index_patterns, priority }), installed);
}

/** An ISM policy takes new indices by its own patterns, so one that is no longer wanted has to give those up. */
function retirementStep(context: Context, name: string): Step[] {
  const installed = context.seen.lifecycle.policies?.get(name);
  const { description, default_state, states } = installed?.body ?? {};
  return ismStep(context, name, { description, default_state, states }, installed);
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
    // Retirements are first, because ISM refuses patterns that another policy has at the same priority.
    steps: [
      ...retired.flatMap((name) => retirementStep(context, name)),
      ...[...wanted].flatMap(([name, members]) => policyStep(context, name, members)),
    ],
  };
}
