import type { DataClass } from '../api-types.ts';
import { diff } from '../content.ts';
import { type ClassDeclaration, DATA_CLASSES, needsPolicy } from '../declaration/types.ts';
import { comparableIlmPolicy, ilmPolicy } from '../desired/ilm-policy.ts';
import { comparableIsmPolicy, ismPolicy } from '../desired/ism-policy.ts';
import { policyName } from '../desired/policy-content.ts';
import { patternsOf } from './rivals.ts';
import type { Situation } from './situation.ts';
import { at, type Findings, put, type Step } from './step.ts';

function policyStep(situation: Situation, dataClass: DataClass, declared: ClassDeclaration): Step[] {
  const { seen, settings, targets, topology } = situation;
  const { engine, policies } = seen.lifecycle;
  const name = policyName(dataClass, settings.namespace);
  const installed = policies?.get(name);
  // Unseen, it might keep data for longer than this one would.
  const blocked = policies ? undefined : 'the credentials may not read lifecycle policies';
  const step = { kind: 'policy', name, privilege: 'manage_ilm', blocked } as const;

  if (engine === 'ilm') {
    const policy = ilmPolicy(declared);
    const changes = diff(installed && comparableIlmPolicy(installed.body), comparableIlmPolicy(policy));
    const request = { method: 'PUT', path: at`/_ilm/policy/${name}`, body: { policy } } as const;
    return put(Boolean(installed), changes, { ...step, request });
  }
  const members = targets.filter(({ family }) => family.dataClass === dataClass);
  const index_patterns = members.flatMap((target) => patternsOf(situation, target));
  const policy = ismPolicy(declared, topology, { index_patterns, priority: situation.priority });
  const changes = diff(installed && comparableIsmPolicy(installed.body), comparableIsmPolicy(policy));
  const query = installed && { if_seq_no: String(installed.version), if_primary_term: String(installed.primaryTerm) };
  const request = { method: 'PUT', path: at`/_plugins/_ism/policies/${name}`, query, body: { policy } } as const;
  return put(Boolean(installed), changes, { ...step, request });
}

export function planPolicies(situation: Situation): Findings {
  if (!['ilm', 'ism'].includes(situation.seen.lifecycle.engine)) return {};
  const steps = DATA_CLASSES.flatMap((dataClass) => {
    const declared = situation.declaration.classes[dataClass];
    return declared && needsPolicy(declared) ? policyStep(situation, dataClass, declared) : [];
  });
  return { steps };
}
