import type { MissingPrivilege } from '../api-types.ts';
import { unlessEmpty } from '../content.ts';
import { policyFor } from './declared-settings.ts';
import type { Situation } from './situation.ts';
import type { Step } from './step.ts';

/** Only those that this set-up uses: with Elastic's templates and nothing declared, the reconciler only looks. */
export function missingPrivileges(situation: Situation): MissingPrivilege[] {
  const { seen, targets, declaration } = situation;
  const changesCluster = unlessEmpty(declaration.classes) || targets.some(({ provider }) => provider === 'apm-edge');
  const hasPolicies = targets.some((target) => policyFor(situation, target));
  const uses: Record<string, string | false | undefined> = {
    create_doc: 'writing events',
    auto_configure: 'creating data streams and mapping new labels',
    view_index_metadata: 'seeing the streams and their phases',
    read_ilm: seen.lifecycle.engine === 'ilm' && !hasPolicies && 'seeing whether ILM is running',
    manage_index_templates: changesCluster && 'installing and updating templates',
    manage_ilm: hasPolicies && 'writing lifecycle policies',
    manage:
      changesCluster &&
      "rolling over, attaching policies and retrying; ILM also acts with its policy's writer's rights",
  };
  return seen.lacking.flatMap((lack) => {
    const use = uses[lack.privilege];
    return use ? [{ ...lack, needed_for: use }] : [];
  });
}

/** Why a step would be refused, or would leave a policy behind that ILM has no right to carry out. */
export function refusalOf({ seen, streams }: Situation, step: Step): string | undefined {
  const stream = streams.find(({ name }) => name === step.stream)?.target.name ?? step.stream;
  const lack = seen.lacking.find(({ privilege, indices }) => {
    if (step.kind === 'policy' && privilege === 'manage') return true;
    return privilege === step.privilege && (!indices || indices.includes(stream ?? ''));
  });
  return lack && `the credentials lack the ${lack.indices ? 'index' : 'cluster'} privilege ${lack.privilege}`;
}
