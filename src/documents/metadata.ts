// This file turns a request's metadata line into the fields that all of the request's documents share.

import type { ApmDocument, Geo, LabelSet } from '../api/document.ts';
import type { SentMetadata } from '../intake/elastic/events.ts';
import type { Settings } from '../settings/settings.ts';
import { labelsOf } from './labels.ts';
import { nameAndVersionOf, userOf } from './service.ts';
import { asKeyword, filled, filledList, holding, type Maybe, nonEmpty } from './values.ts';

/** We report this APM Server version, whose protocol and documents we follow. Agents enable features by it. */
export const APM_SERVER_VERSION = '9.5.2';

export const OBSERVER: ApmDocument['observer'] = {
  type: 'apm-server',
  hostname: 'apm-edge',
  version: APM_SERVER_VERSION,
};

export interface RequestFacts {
  /** The request's time of arrival, in milliseconds since the epoch, is given to each event that has no timestamp. */
  arrival: number;
  isRum: boolean;
  clientIp?: string;
  userAgent?: string;
  geo?: Geo;
}

type Place = 'host' | 'process' | 'container' | 'kubernetes' | 'cloud' | 'network';
export type SharedFields = Pick<ApmDocument, Place | 'agent' | 'service' | 'user' | 'user_agent' | 'client' | 'source'>;

export interface Sender {
  fields: SharedFields;
  labels: LabelSet;
  arrivalMicroseconds: number;
  namespace: string;
}

type System = NonNullable<SentMetadata['system']>;

const idAndName = (
  sent: Maybe<{ id?: Maybe<string>; name?: Maybe<string> }>,
): { id?: string; name?: string } | undefined => nonEmpty({ id: filled(sent?.id), name: filled(sent?.name) });

function kubernetesOf({ kubernetes }: System): ApmDocument['kubernetes'] {
  return nonEmpty({
    namespace: filled(kubernetes?.namespace),
    node: holding('name', kubernetes?.node?.name),
    pod: nonEmpty({ name: filled(kubernetes?.pod?.name), uid: filled(kubernetes?.pod?.uid) }),
  });
}

function hostOf(system: System, kubernetes: ApmDocument['kubernetes'], ip: string | undefined): ApmDocument['host'] {
  const detected = system.detected_hostname ?? (system.configured_hostname == null ? system.hostname : undefined);
  // Inside Kubernetes an agent detects the pod's name as its hostname, so the node's name is used instead.
  const hostname = kubernetes ? kubernetes.node?.name : filled(detected);
  return nonEmpty({
    hostname,
    name: filled(system.configured_hostname) ?? hostname,
    id: filled(system.host_id),
    architecture: filled(system.architecture),
    os: holding('platform', system.platform),
    ip: ip ? [ip] : undefined,
  });
}

function processOf({ process }: SentMetadata): ApmDocument['process'] {
  if (!process) return undefined;
  const { pid, title, argv, ppid } = process;
  return nonEmpty({ pid: filled(pid), title: filled(title), args: filledList(argv), parent: holding('pid', ppid) });
}

function cloudOf({ cloud }: SentMetadata): ApmDocument['cloud'] {
  if (!cloud) return undefined;
  return nonEmpty({
    provider: filled(cloud.provider),
    region: filled(cloud.region),
    availability_zone: filled(cloud.availability_zone),
    account: idAndName(cloud.account),
    instance: idAndName(cloud.instance),
    project: idAndName(cloud.project),
    machine: holding('type', cloud.machine?.type),
    service: holding('name', cloud.service?.name),
  });
}

export function senderOf(metadata: SentMetadata, request: RequestFacts, settings: Settings): Sender {
  const { service } = metadata;
  const { agent } = service;
  const system = metadata.system ?? {};
  const browser = request.isRum ? request : undefined;
  const kubernetes = kubernetesOf(system);
  const host = hostOf(system, kubernetes, browser ? undefined : request.clientIp);
  const container = holding('id', system.container?.id);
  const fields: SharedFields = {
    agent: {
      name: agent.name,
      version: filled(agent.version),
      ephemeral_id: filled(agent.ephemeral_id),
      activation_method: filled(agent.activation_method),
    },
    service: {
      name: service.name,
      version: filled(service.version),
      environment: filled(service.environment) ?? settings.defaultEnvironment,
      node: holding('name', service.node?.configured_name || container?.id || host?.name),
      language: nameAndVersionOf(service.language),
      runtime: nameAndVersionOf(service.runtime),
      framework: nameAndVersionOf(service.framework),
    },
    host,
    process: processOf(metadata),
    container,
    kubernetes,
    cloud: cloudOf(metadata),
    network: holding('connection', holding('type', metadata.network?.connection?.type)),
    user: userOf(metadata.user),
    user_agent: holding('original', asKeyword(browser?.userAgent ?? '')),
    client: nonEmpty({ ip: browser?.clientIp, geo: browser?.geo }),
    source: holding('ip', browser?.clientIp),
  };
  const labels = labelsOf(metadata.labels);
  return { fields, labels, arrivalMicroseconds: request.arrival * 1000, namespace: settings.namespace };
}
