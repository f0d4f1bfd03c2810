// This file turns an OTLP resource's attributes into the fields that all of its documents share.

import { WEB_SDK_LANGUAGE } from '../../api/agents.ts';
import type { ApmDocument, DataStream } from '../../api/document.ts';
import type { Resource } from '../../generated/otlp.ts';
import { flatString, joined } from '../../platform/text.ts';
import type { Settings } from '../../settings/settings.ts';
import { parseIp } from '../addresses.ts';
import type { SharedFields } from '../metadata.ts';
import type { Attributes } from '../otel/attributes.ts';
import { requestedStream } from '../otel/common.ts';
import { asKeyword, filledList, holding, nonEmpty } from '../values.ts';
import { applyJaegerResource } from './jaeger.ts';
import type { Origin } from './origin.ts';
import { attributesOf, valueNamed } from './values.ts';

const EXPORT_TIME = 'telemetry.sdk.elastic_export_timestamp';
const NO_REQUESTED_STREAM: DataStream = { type: 'logs', dataset: '', namespace: '' };

const OS_TYPES_BY_PLATFORM = new Map([
  ['linux', 'linux'],
  ['windows', 'windows'],
  ['darwin', 'macos'],
  ['aix', 'unix'],
  ['hpux', 'unix'],
  ['solaris', 'unix'],
]);

/** Removes an attribute and returns its text, or `undefined` if its value is not text. */
type ReadText = (...names: string[]) => string | undefined;

function textReader(attributes: Attributes): ReadText {
  return (...names) => {
    const text = attributes.reserved(...names);
    return text && asKeyword(text);
  };
}

export interface Identity {
  service: string;
  /** This is true if the resource comes from OpenTelemetry's web SDK. */
  isBrowser: boolean;
}

function textNamed({ attributes }: Resource, name: string): string {
  const value = valueNamed(attributes, name);
  return value?.case === 'stringValue' ? asKeyword(value.value) : '';
}

export const identityOf = (resource: Resource): Identity => ({
  service: flatString(textNamed(resource, 'service.name').replace(/[^a-zA-Z0-9 _-]/gu, '_')) || 'unknown',
  isBrowser: textNamed(resource, 'telemetry.sdk.language') === WEB_SDK_LANGUAGE,
});

function osOf(text: ReadText): NonNullable<ApmDocument['host']>['os'] {
  const platform = text('os.type')?.toLowerCase();
  const name = text('os.name');
  const type = name === 'Android' || name === 'iOS' ? name.toLowerCase() : OS_TYPES_BY_PLATFORM.get(platform ?? '');
  return nonEmpty({ platform, full: text('os.description'), name, version: text('os.version'), type });
}

function hostOf(text: ReadText, addresses: unknown, kubernetes: ApmDocument['kubernetes']): ApmDocument['host'] {
  const detected = text('host.name');
  // Inside Kubernetes an SDK detects the pod's name as `host.name`, so the node's name is used instead.
  const hostname = kubernetes ? kubernetes.node?.name : detected;
  const listed = Array.isArray(addresses) ? addresses.filter((address) => typeof address === 'string') : [];
  return nonEmpty({
    hostname,
    name: hostname,
    id: text('host.id'),
    type: text('host.type'),
    architecture: text('host.arch'),
    ip: filledList(listed.flatMap((address) => parseIp(address) ?? [])),
    os: osOf(text),
  });
}

function placeOf(text: ReadText, attributes: Attributes): SharedFields {
  const kubernetes = nonEmpty({
    namespace: text('k8s.namespace.name'),
    node: holding('name', text('k8s.node.name')),
    pod: nonEmpty({ name: text('k8s.pod.name'), uid: text('k8s.pod.uid') }),
  });
  const pid = attributes.remove('process.pid');
  return {
    host: hostOf(text, attributes.remove('host.ip'), kubernetes),
    kubernetes,
    container: nonEmpty({
      id: text('container.id'),
      name: text('container.name'),
      runtime: text('container.runtime'),
      image: nonEmpty({ name: text('container.image.name'), tag: text('container.image.tag') }),
    }),
    cloud: nonEmpty({
      provider: text('cloud.provider'),
      region: text('cloud.region'),
      availability_zone: text('cloud.availability_zone'),
      account: holding('id', text('cloud.account.id')),
      service: holding('name', text('cloud.platform')),
    }),
    process: nonEmpty({
      pid: typeof pid === 'number' && Number.isSafeInteger(pid) && pid > 0 ? pid : undefined,
      command_line: text('process.command_line'),
      executable: text('process.executable.path'),
    }),
    user: holding('name', text('process.owner')),
  };
}

function agentOf(text: ReadText, language: string | undefined): ApmDocument['agent'] {
  const sdk = text('telemetry.sdk.name') ?? 'otlp';
  const version = text('telemetry.sdk.version') ?? 'unknown';
  const distro = text('telemetry.distro.name');
  const distroVersion = text('telemetry.distro.version') ?? 'unknown';
  if (distro) return { name: joined(sdk, '/', language ?? 'unknown', '/', distro), version: distroVersion };
  return { name: language ? joined(sdk, '/', language) : sdk, version };
}

const deviceOf = (text: ReadText): ApmDocument['device'] =>
  nonEmpty({
    id: text('device.id'),
    manufacturer: text('device.manufacturer'),
    model: nonEmpty({ identifier: text('device.model.identifier'), name: text('device.model.name') }),
  });

/** Elastic's mobile SDKs report the time of the export by the phone's clock, which shows how far off that clock is. */
function clockErrorOf({ attributes }: Resource, arrival: number): bigint {
  const sent = valueNamed(attributes, EXPORT_TIME);
  return sent?.case === 'intValue' && sent.value > 0n ? sent.value - BigInt(arrival) * 1_000_000n : 0n;
}

/** Reads a resource's attributes. `arrival` is when the request arrived, in milliseconds since the epoch. */
export function originOfResource(resource: Resource, arrival: number, settings: Settings): Origin {
  const attributes = attributesOf(resource.attributes);
  const text = textReader(attributes);
  const language = text('telemetry.sdk.language');
  const place = placeOf(text, attributes);
  const fields: SharedFields = {
    ...place,
    agent: agentOf(text, language),
    service: {
      name: identityOf(resource).service,
      version: text('service.version'),
      environment: text('deployment.environment', 'deployment.environment.name') ?? settings.defaultEnvironment,
      node: holding('name', text('service.instance.id') ?? place.container?.id ?? place.host?.name),
      language: { name: language ?? 'unknown' },
      runtime: nonEmpty({ name: text('process.runtime.name'), version: text('process.runtime.version') }),
    },
  };
  attributes.remove('service.name');
  attributes.remove(EXPORT_TIME);
  const isJaeger = applyJaegerResource(fields, attributes, language);
  const device = deviceOf(text);
  const stream = requestedStream(NO_REQUESTED_STREAM, attributes);
  const labels = attributes.asLabels();
  const sender = { fields, labels, arrivalMicroseconds: arrival * 1000, namespace: settings.namespace };
  return { sender, device, stream, clockError: clockErrorOf(resource, arrival), isJaeger };
}
