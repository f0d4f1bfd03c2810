import { isFromBrowserOrPhone } from '../api/agents.ts';
import type { ApmDocument, LabelSet } from '../api/document.ts';
import type { Draft } from '../documents/types.ts';
import { filled } from '../documents/values.ts';
import { KIB } from '../platform/units.ts';

type Texts<Field extends string> = { [Name in Field]?: string };

export type ServiceDimensions = LabelSet & Texts<`service.${'name' | 'environment' | 'language.name'}` | 'agent.name'>;
export type InstanceDimensions = Texts<
  | `service.${'version' | 'node.name' | 'runtime.name' | 'runtime.version' | 'language.version'}`
  | `host.${'hostname' | 'name' | 'os.platform'}`
  | 'container.id'
  | 'kubernetes.pod.name'
  | `cloud.${'provider' | 'region' | 'availability_zone' | 'service.name' | 'machine.type'}`
  | `cloud.${'account' | 'project'}.${'id' | 'name'}`
  | `faas.${'id' | 'name' | 'version' | 'trigger.type'}`
> & { 'faas.coldstart'?: boolean };
type EventDimensions = Texts<
  | `transaction.${'name' | 'type' | 'result'}`
  | `service.target.${'type' | 'name'}`
  | `span.${'name' | 'destination.service.resource'}`
  | 'event.outcome'
> & { 'transaction.root'?: boolean };
/** Dimensions are the document fields, under their dotted names, that a roll-up's metrics are split by. */
export type Dimensions = ServiceDimensions & InstanceDimensions & EventDimensions;

/** Every roll-up document repeats its labels, so a label set whose JSON is longer than this is left out of them. */
export const MAX_LABELS_CHARACTERS = 16 * KIB;

interface GroupLabels {
  dimensions: LabelSet;
  text: string;
}

const NO_LABELS: GroupLabels = { dimensions: {}, text: '{}' };
/** A request's events share a few label sets, so each set is sorted and serialised only once. */
const groupLabelsBySet = new WeakMap<LabelSet, GroupLabels>();

const sorted = <Value>(labels?: Record<string, Value>): Record<string, Value> | undefined =>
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

/** Every roll-up is split by these fields and by the metadata's labels. */
export const serviceDimensions = ({ service, agent }: ApmDocument): ServiceDimensions => ({
  'service.name': service?.name,
  'service.environment': service?.environment,
  'service.language.name': service?.language?.name,
  'agent.name': agent?.name,
});

/** Returns the fields that say where a transaction ran. */
export function instanceDimensions(document: ApmDocument): InstanceDimensions {
  const { service, host, container, kubernetes, cloud, faas } = document;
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

/**
 * Omits the fields that tell one instance of a service from another, and keeps those such as its version and region.
 */
export const withoutInstance = (dimensions: Dimensions): Dimensions => ({
  ...dimensions,
  'service.node.name': undefined,
  'host.hostname': undefined,
  'host.name': undefined,
  'container.id': undefined,
  'kubernetes.pod.name': undefined,
  'cloud.availability_zone': undefined,
  'cloud.machine.type': undefined,
});

/** Keeps only the labels that have the same value in `other`, which another instance of the service sent. */
export function withSharedLabels(service: ServiceDimensions, other: LabelSet = {}): ServiceDimensions {
  const shared = <Value>(
    own?: Record<string, Value>,
    theirs?: Record<string, Value>,
  ): Record<string, Value> | undefined => {
    const same = Object.entries(own ?? {}).filter(
      ([name, value]) => JSON.stringify(value) === JSON.stringify(theirs?.[name]),
    );
    return same.length ? Object.fromEntries(same) : undefined;
  };
  return {
    ...service,
    labels: shared(service.labels, other.labels),
    numeric_labels: shared(service.numeric_labels, other.numeric_labels),
  };
}

/**
 * This key and `CallKey` list the fields by which roll-ups split transactions and outgoing calls, with '' for an absent
 * field. `instance` is an index into `PackedSums.instances`.
 */
export type TransactionKey = [
  instance: number,
  name: string,
  type: string,
  result: string,
  outcome: string,
  root: string,
];

export type CallKey = [spanName: string, outcome: string, targetType: string, targetName: string, resource: string];

export function transactionDimensions(key: TransactionKey, instances: InstanceDimensions[]): Dimensions {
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

export const callDimensions = ([name, outcome, targetType, targetName, resource]: CallKey): Dimensions => ({
  'span.name': filled(name),
  'event.outcome': filled(outcome),
  'service.target.type': filled(targetType),
  'service.target.name': filled(targetName),
  'span.destination.service.resource': filled(resource),
});
