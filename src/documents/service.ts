// This file works out an event's service, agent and user. The event's own values override those in the metadata.

import type { ApmDocument, Service } from '../api/document.ts';
import type { SentNameAndVersion, SentService, SentUser } from '../intake/elastic/events.ts';
import { filled, holding, type Maybe, nonEmpty } from './values.ts';

/** An empty string in an event clears the metadata's value, while null or a missing field keeps it. */
export const ownOrShared = (own: Maybe<string>, shared: string | undefined): string | undefined =>
  filled(own ?? shared);

export function nameAndVersionOf(
  sent: SentNameAndVersion | undefined,
  shared?: Service['runtime'],
): Service['runtime'] {
  return sent
    ? nonEmpty({ name: ownOrShared(sent.name, shared?.name), version: ownOrShared(sent.version, shared?.version) })
    : shared;
}

function targetOf(sent: NonNullable<SentService>['target']): Service['target'] {
  if (sent?.type == null && sent?.name == null) return undefined;
  return { type: sent.type ?? '', name: filled(sent.name) };
}

export function overrideService(document: ApmDocument, sent: SentService | undefined): void {
  if (!sent || !nonEmpty(sent)) return;
  const { service, agent } = document;
  const { origin } = sent;
  document.service = {
    name: filled(sent.name) ?? service?.name,
    // An event that names its own service does not inherit the version of the service in the metadata.
    version: sent.name ? filled(sent.version) : service?.version,
    environment: filled(sent.environment) ?? service?.environment,
    node: holding('name', sent.node?.configured_name) ?? service?.node,
    language: nameAndVersionOf(sent.language, service?.language),
    runtime: nameAndVersionOf(sent.runtime, service?.runtime),
    framework: nameAndVersionOf(sent.framework, service?.framework),
    origin: origin ? nonEmpty({ id: filled(origin.id), ...nameAndVersionOf(origin) }) : undefined,
    target: targetOf(sent.target),
  };
  if (!sent.agent) return;
  document.agent = {
    name: ownOrShared(sent.agent.name, agent?.name),
    version: ownOrShared(sent.agent.version, agent?.version),
    ephemeral_id: ownOrShared(sent.agent.ephemeral_id, agent?.ephemeral_id),
    activation_method: agent?.activation_method,
  };
}

export function userOf(sent: SentUser | undefined): ApmDocument['user'] {
  if (!sent) return undefined;
  return nonEmpty({
    id: filled(String(sent.id ?? '')),
    name: filled(sent.username),
    email: filled(sent.email),
    domain: filled(sent.domain),
  });
}
