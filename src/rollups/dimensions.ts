import { isFromBrowserOrPhone } from '../api/agents.ts';
import type { ApmDocument, LabelSet } from '../api/document.ts';
import type { Draft } from '../documents/types.ts';
import { filled } from '../documents/values.ts';
import { KIB } from '../platform/units.ts';
import type { Dimensions } from './sums.ts';

/** Of a set of labels as JSON. Each group's key and document repeats the labels, so a larger set is left out of the roll-ups. */
export const MAX_LABELS_CHARACTERS = 16 * KIB;

/** Labels as dimensions, and their JSON. */
interface GroupLabels {
  dimensions: Dimensions;
  text: string;
}

const NO_LABELS: GroupLabels = { dimensions: {}, text: '{}' };
/** A request's events share a few label sets, and each is sorted and serialised once. */
const groupLabelsBySet = new WeakMap<LabelSet, GroupLabels>();

const sorted = (labels: LabelSet[keyof LabelSet]): object | undefined =>
  labels && Object.fromEntries(Object.entries(labels).sort(([a], [b]) => (a < b ? -1 : 1)));

function sortLabels({ labels, numeric_labels }: LabelSet): GroupLabels {
  if (JSON.stringify({ labels, numeric_labels }).length > MAX_LABELS_CHARACTERS) return NO_LABELS;
  const dimensions = { labels: sorted(labels), numeric_labels: sorted(numeric_labels) };
  return { dimensions, text: JSON.stringify(dimensions) };
}

export function groupLabelsOf({ document, globalLabels }: Draft): GroupLabels {
  const hasNone = !globalLabels.labels && !globalLabels.numeric_labels;
  if (hasNone || isFromBrowserOrPhone(document)) return NO_LABELS;
  const labels = groupLabelsBySet.get(globalLabels) ?? sortLabels(globalLabels);
  groupLabelsBySet.set(globalLabels, labels);
  return labels;
}

/** What every group is keyed by, beside the labels. */
export const serviceDimensions = ({ service, agent }: ApmDocument): Dimensions => ({
  'service.name': service?.name,
  'service.environment': service?.environment,
  'service.language.name': service?.language?.name,
  'agent.name': agent?.name,
});

/** Where a transaction ran. */
export function instanceDimensions({ service, host, container, kubernetes, cloud, faas }: ApmDocument): Dimensions {
  return {
    'service.version': service?.version,
    'service.node.name': service?.node?.name,
    'service.runtime.name': service?.runtime?.name,
    'service.runtime.version': service?.runtime?.version,
    'service.language.version': service?.language?.version,
    'host.hostname': host?.hostname,
    'host.name': host?.name,
    'host.os.platform': host?.os?.platform,
    'container.id': container?.id,
    'kubernetes.pod.name': kubernetes?.pod?.name,
    'cloud.provider': cloud?.provider,
    'cloud.region': cloud?.region,
    'cloud.availability_zone': cloud?.availability_zone,
    'cloud.service.name': cloud?.service?.name,
    'cloud.account.id': cloud?.account?.id,
    'cloud.account.name': cloud?.account?.name,
    'cloud.machine.type': cloud?.machine?.type,
    'cloud.project.id': cloud?.project?.id,
    'cloud.project.name': cloud?.project?.name,
    'faas.id': faas?.id,
    'faas.name': faas?.name,
    'faas.version': faas?.version,
    'faas.coldstart': faas?.coldstart,
    'faas.trigger.type': faas?.trigger?.type,
  };
}

/** An empty string is an absent value, here and in `CallKey`. `instance` is a position in a list of instances. */
export type TransactionKey = [
  instance: number,
  name: string,
  type: string,
  result: string,
  outcome: string,
  root: string,
];

export type CallKey = [spanName: string, outcome: string, targetType: string, targetName: string, resource: string];

export function transactionDimensions(key: TransactionKey, instances: Dimensions[]): Dimensions {
  const [instance, name, type, result, outcome, root] = key;
  return {
    'transaction.name': filled(name),
    'transaction.type': filled(type),
    'transaction.result': filled(result),
    'transaction.root': filled(root !== ''),
    'event.outcome': filled(outcome),
    ...instances[instance],
  };
}

export const calleeDimensions = ([, outcome, targetType, targetName, resource]: CallKey): Dimensions => ({
  'event.outcome': filled(outcome),
  'service.target.type': filled(targetType),
  'service.target.name': filled(targetName),
  'span.destination.service.resource': filled(resource),
});
