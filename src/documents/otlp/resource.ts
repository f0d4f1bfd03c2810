// This file turns an OTLP resource's attributes into the fields that all of its documents share.

import { isFromBrowserOrPhone, WEB_SDK_LANGUAGE } from '../../api/agents.ts';
import type { ApmDocument, DataStream } from '../../api/document.ts';
import type { Resource } from '../../generated/otlp.ts';
import { flatString, joined } from '../../platform/text.ts';
import { DAY, MINUTE } from '../../platform/units.ts';
import type { Settings } from '../../settings/settings.ts';
import { parseIp } from '../addresses.ts';
import { noteRepair } from '../draft.ts';
import type { SharedFields } from '../metadata.ts';
import type { Attributes } from '../otel/attributes.ts';
import { requestedStream } from '../otel/common.ts';
import { asKeyword, filledList, holding, nonEmpty } from '../values.ts';
import { addUserAndFunction, peekKeyword } from './added-fields.ts';
import { applyJaegerResource } from './jaeger.ts';
import type { Clock, Origin } from './origin.ts';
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

/** These patterns give a service's language from its `process.runtime.name`, for an SDK that names no language. */
const LANGUAGES_BY_RUNTIME: [RegExp, string][] = [
  [/^node/i, 'nodejs'],
  [/^(deno|bun|edge|workerd|browser|javascript)\b/i, 'javascript'],
  [/python|^pypy/i, 'python'],
  [/ruby/i, 'ruby'],
  [/java|jdk|semeru|graalvm|android|dalvik/i, 'java'],
  [/^(\.net|mono)\b/i, 'dotnet'],
  [/^(go|gc|gccgo|tinygo)$/i, 'go'],
  [/^(php|fpm-fcgi|cgi-fcgi|apache2handler|frankenphp)/i, 'php'],
  [/^beam$/i, 'erlang'],
  [/^rust/i, 'rust'],
];

/** APM Server also replaces every letter outside ASCII, which gives services named in another script the same name. */
const NOT_IN_SERVICE_NAME = /[^\p{L}\p{M}\p{N}\p{Extended_Pictographic} _-]/gu;

/**
 * A browser's or phone's clock counts as wrong if it is more than `MOST_AHEAD_MS` ahead of the Worker's. A browser's
 * also counts as wrong if it is more than `MOST_BEHIND_MS` behind.
 */
const MOST_AHEAD_MS = 10 * MINUTE;
const MOST_BEHIND_MS = DAY;

/** Removes an attribute and returns its value as text, or `undefined` if it is empty. */
type ReadText = (...names: string[]) => string | undefined;

export interface Identity {
  service: string;
  /** This is true if the resource comes from OpenTelemetry's web SDK. */
  isBrowser: boolean;
}

function textNamed({ attributes }: Resource, name: string): string {
  const value = valueNamed(attributes, name);
  return value?.case === 'stringValue' || value?.case === 'intValue' ? asKeyword(String(value.value)) : '';
}

export const identityOf = (resource: Resource): Identity => ({
  service: flatString(textNamed(resource, 'service.name').replace(NOT_IN_SERVICE_NAME, '_')) || 'unknown',
  isBrowser: textNamed(resource, 'telemetry.sdk.language') === WEB_SDK_LANGUAGE,
});

function osOf(text: ReadText): NonNullable<ApmDocument['host']>['os'] {
  const platform = text('os.type')?.toLowerCase();
  const name = text('os.name');
  const type = name === 'Android' || name === 'iOS' ? name.toLowerCase() : OS_TYPES_BY_PLATFORM.get(platform ?? '');
  return nonEmpty({ platform, full: text('os.description'), name, version: text('os.version'), type });
}

function hostOf(text: ReadText, attributes: Attributes, kubernetes: ApmDocument['kubernetes']): ApmDocument['host'] {
  const detected = text('host.name');
  // Inside Kubernetes an SDK detects the pod's name as `host.name`, so the node's name is used instead.
  const hostname = kubernetes ? kubernetes.node?.name : detected;
  const listed = [attributes.remove('host.ip') ?? []].flat();
  const addresses = listed.flatMap((address) => parseIp(String(address)) ?? []);
  if (addresses.length < listed.length) noteRepair(attributes, 'value_dropped');
  return nonEmpty({
    hostname,
    name: hostname ?? detected,
    id: text('host.id'),
    type: text('host.type'),
    architecture: text('host.arch'),
    ip: filledList(addresses),
    os: osOf(text),
  });
}

function placeOf(text: ReadText, attributes: Attributes): SharedFields {
  const kubernetes = nonEmpty({
    namespace: text('k8s.namespace.name'),
    node: holding('name', text('k8s.node.name')),
    pod: nonEmpty({ name: text('k8s.pod.name'), uid: text('k8s.pod.uid') }),
  });
  const pid = Number(text('process.pid'));
  const [firstTag] = [attributes.peek('container.image.tags')].flat().filter((tag) => typeof tag === 'string');
  return {
    host: hostOf(text, attributes, kubernetes),
    kubernetes,
    container: nonEmpty({
      id: text('container.id'),
      name: text('container.name'),
      runtime: text('container.runtime') ?? peekKeyword(attributes, 'container.runtime.name'),
      image: nonEmpty({
        name: text('container.image.name'),
        tag: text('container.image.tag') ?? (firstTag && asKeyword(firstTag)),
      }),
    }),
    cloud: nonEmpty({
      provider: text('cloud.provider'),
      region: text('cloud.region'),
      availability_zone: text('cloud.availability_zone'),
      account: holding('id', text('cloud.account.id')),
      service: holding('name', text('cloud.platform')),
    }),
    process: nonEmpty({
      pid: Number.isSafeInteger(pid) && pid > 0 ? pid : undefined,
      command_line: text('process.command_line'),
      executable: text('process.executable.path'),
    }),
    user: holding('name', text('process.owner')),
    user_agent: holding('original', peekKeyword(attributes, 'user_agent.original', 'browser.user_agent')),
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

/** Deno reports the language `deno-rust`, though the services that it runs are written in JavaScript. */
function languageOf(sent: string | undefined, runtime = ''): string {
  if (sent && sent !== 'deno-rust') return sent;
  return LANGUAGES_BY_RUNTIME.find(([pattern]) => pattern.test(sent ?? runtime))?.[1] ?? 'unknown';
}

/** A Collector or a phone may have kept events for days, so only what a browser sends itself can be too old. */
function clockOf(resource: Resource, arrival: number, isUsersDevice: boolean, isAnonymous: boolean): Clock {
  // Elastic's mobile SDKs report the time of the export by the phone's clock, which shows how far off that clock is.
  const sent = valueNamed(resource.attributes, EXPORT_TIME);
  return {
    error: sent?.case === 'intValue' && sent.value > 0n ? sent.value - BigInt(arrival) * 1_000_000n : 0n,
    earliest: isAnonymous ? (arrival - MOST_BEHIND_MS) * 1000 : 0,
    latest: isUsersDevice ? (arrival + MOST_AHEAD_MS) * 1000 : Infinity,
  };
}

/** Reads a resource's attributes. `arrival` is when the request arrived, in milliseconds since the epoch. */
export function originOfResource(resource: Resource, arrival: number, settings: Settings, isAnonymous = false): Origin {
  const attributes = attributesOf(resource.attributes);
  const text: ReadText = (...names) => attributes.takeAsKeyword(...names);
  const language = text('telemetry.sdk.language');
  const detectedHost = peekKeyword(attributes, 'host.name');
  const place = placeOf(text, attributes);
  const runtime = nonEmpty({ name: text('process.runtime.name'), version: text('process.runtime.version') });
  const pod = place.kubernetes?.pod;
  const instance = text('service.instance.id') ?? place.container?.id ?? pod?.name ?? pod?.uid;
  const fields: SharedFields & Pick<ApmDocument, 'faas'> = {
    ...place,
    agent: agentOf(text, language),
    service: {
      name: identityOf(resource).service,
      version: text('service.version'),
      environment: text('deployment.environment', 'deployment.environment.name') ?? settings.defaultEnvironment,
      node: holding('name', instance ?? detectedHost ?? place.host?.name ?? peekKeyword(attributes, 'faas.instance')),
      language: { name: languageOf(language, runtime?.name) },
      runtime,
    },
  };
  addUserAndFunction(fields, attributes);
  attributes.remove('service.name');
  attributes.remove(EXPORT_TIME);
  const isJaeger = applyJaegerResource(fields, attributes, language);
  const device = deviceOf(text);
  const stream = requestedStream(NO_REQUESTED_STREAM, attributes);
  const labels = attributes.asLabels();
  const sender = { fields, labels, arrivalMicroseconds: arrival * 1000, namespace: settings.namespace };
  const clock = clockOf(resource, arrival, device !== undefined || isFromBrowserOrPhone(fields), isAnonymous);
  return { sender, device, faas: fields.faas, stream, repairs: attributes.repairs ?? [], clock, isJaeger };
}
