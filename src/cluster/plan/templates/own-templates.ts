// This file plans our own index templates, for the kinds of data stream that have no template from Elastic or Fleet.

import type { Change } from '../../../api/cluster.ts';
import { diff, flatSettings, type Json, unlessEmpty } from '../../content.ts';
import { canonicalDuration } from '../../declaration/units.ts';
import { mappingsOf } from '../../desired/mappings.ts';
import { PRODUCT, type StreamType } from '../../families.ts';
import { matchesAny } from '../../globs.ts';
import type { IndexTemplate, LegacyTemplate, TemplateContent } from '../../observe/observation.ts';
import { type Action, createOrUpdate, escapedPath, type Findings, subjectOf } from '../action.ts';
import { type Context, ownTemplateName, PRIORITIES, REROUTE_TEMPLATE, type Target, templatesFor } from '../context.ts';
import { patternsOf, tiedTemplate } from './competing.ts';
import { POLICY_SETTING } from './declared-settings.ts';
import {
  CUSTOM_COMPONENT,
  componentName,
  forcedReplicas,
  isFromLaterRelease,
  isHidden,
  isOursToUpdate,
  ownContent,
  TEMPLATE_VERSION,
} from './own-content.ts';

const OTHER_TRACES = 'traces-apm-*';
const privilege = 'manage_index_templates';
const common = { version: TEMPLATE_VERSION, _meta: { managed_by: PRODUCT } };

function comparableContent({ settings, mappings, aliases, lifecycle }: TemplateContent = {}): Json {
  return {
    settings: unlessEmpty(flatSettings(settings)),
    lifecycle: lifecycle && {
      enabled: lifecycle.enabled ?? true,
      data_retention: lifecycle.data_retention && canonicalDuration(lifecycle.data_retention),
    },
    aliases: unlessEmpty(aliases),
    mappings: unlessEmpty(mappings),
  };
}

function comparable(whole: IndexTemplate): Json {
  const { index_patterns, priority, composed_of, data_stream, allow_auto_create, version, template } = whole;
  return {
    index_patterns: index_patterns.join(','),
    priority,
    composed_of: composed_of?.join(',') || undefined,
    data_stream: data_stream && { hidden: data_stream.hidden ?? false },
    allow_auto_create,
    version,
    ...comparableContent(template),
  };
}

function comparableLegacy({ index_patterns, order, version, ...content }: LegacyTemplate): Json {
  return { index_patterns: index_patterns.join(','), order, version, ...comparableContent(content) };
}

/**
 * An installed index template is switched to another lifecycle policy only after that policy is written, because the
 * policy's old version may delete data sooner. A missing template is installed without waiting, because events need it.
 */
function policyNeeded(installed: object | undefined, changes: Change[]): string[] {
  const name = installed && changes.find(({ path }) => path === `settings.${POLICY_SETTING}`)?.to;
  return name ? [subjectOf({ kind: 'policy', name })] : [];
}

function componentAction(context: Context, type: StreamType): Action[] {
  const { seen } = context;
  const name = componentName(type);
  const installed = seen.templates.components.get(name);
  if (isFromLaterRelease(installed)) return [];
  const body = { ...common, template: { ...forcedReplicas(context), mappings: mappingsOf(type, seen.features) } };
  const changes = diff(installed && { version: installed.version, ...comparableContent(installed.template) }, {
    version: body.version,
    ...comparableContent(body.template),
  });
  const request = { method: 'PUT', path: escapedPath`/_component_template/${name}`, body } as const;
  return createOrUpdate(Boolean(installed), changes, { kind: 'component_template', name, privilege, request });
}

function composableAction(
  context: Context,
  target: Target,
  name: string,
  patterns: string[],
  priority: number,
): Action[] {
  const { seen, layout } = context;
  const installed = seen.templates.composable.get(name);
  if (!isOursToUpdate(context, target, installed)) return [];
  const component = componentName(target.family.type);
  const body = {
    ...common,
    index_patterns: patterns,
    priority,
    composed_of: [component, ...(seen.templates.components.has(CUSTOM_COMPONENT) ? [CUSTOM_COMPONENT] : [])],
    ...(layout === 'data-streams' && { data_stream: isHidden(context, target) ? { hidden: true } : {} }),
    // `allow_auto_create` overrules `action.auto_create_index`, as in Elastic's APM templates. OpenSearch lacks it.
    ...(layout === 'data-streams' && seen.flavour !== 'opensearch' && { allow_auto_create: true }),
    template: ownContent(context, target),
  };
  const tied = tiedTemplate(context, patterns, priority);
  const changes = diff(installed && comparable(installed), comparable(body));
  return createOrUpdate(Boolean(installed), changes, {
    kind: 'index_template',
    name,
    privilege,
    request: { method: 'PUT', path: escapedPath`/_index_template/${name}`, body },
    needs: [subjectOf({ kind: 'component_template', name: component }), ...policyNeeded(installed, changes)],
    blocked: tied && `the template ${tied.name} overlaps it at the same priority`,
  });
}

function legacyAction(context: Context, target: Target, name: string): Action[] {
  const installed = context.seen.templates.legacy.get(name);
  if (!isOursToUpdate(context, target, installed)) return [];
  const { settings, mappings } = ownContent(context, target);
  const fields = mappingsOf(target.family.type, context.seen.features);
  const properties = { ...(fields.properties as Json), ...(mappings?.properties as Json) };
  const body = {
    index_patterns: patternsOf(context, target),
    order: context.priority,
    version: TEMPLATE_VERSION,
    settings,
    mappings: { ...fields, ...mappings, properties },
  };
  const changes = diff(installed && comparableLegacy(installed), comparableLegacy(body));
  const request = { method: 'PUT', path: escapedPath`/_template/${name}`, body } as const;
  const needs = policyNeeded(installed, changes);
  return createOrUpdate(Boolean(installed), changes, { kind: 'legacy_template', name, privilege, request, needs });
}

/**
 * Returns true if another namespace has a template or an alias for traces that our catch-all template for traces would
 * outrank.
 */
function hasOtherTraces({ seen, neighbours }: Context): boolean {
  const isForTraces = ({ index_patterns, settings }: LegacyTemplate): boolean =>
    matchesAny(index_patterns, OTHER_TRACES) &&
    (!index_patterns.includes('*') || POLICY_SETTING in flatSettings(settings));
  return (
    templatesFor(seen, OTHER_TRACES).some(({ priority }) => priority <= PRIORITIES.reroute) ||
    [...seen.templates.legacy.values()].some(isForTraces) ||
    neighbours.some(({ layout }) => layout === 'aliases')
  );
}

function rerouteAction(context: Context, target: Target): Action[] {
  const { seen, settings, layout } = context;
  const winner = templatesFor(seen, 'traces-apm-any_other_namespace')[0];
  const isOurs =
    winner?.name === REROUTE_TEMPLATE && winner.template?.mappings?._meta?.namespace === settings.namespace;
  if (layout === 'aliases' || (winner ? !isOurs : hasOtherTraces(context))) return [];
  return composableAction(context, target, REROUTE_TEMPLATE, [OTHER_TRACES], PRIORITIES.reroute);
}

/**
 * Names the templates that must be installed before our own index template creates an index for this kind of stream.
 */
export function ownTemplateSubjects({ settings }: Context, { family }: Target): string[] {
  const name = ownTemplateName(family, settings.namespace);
  return [
    subjectOf({ kind: 'component_template', name: componentName(family.type) }),
    subjectOf({ kind: settings.clusterTemplateApi === 'legacy' ? 'legacy_template' : 'index_template', name }),
  ];
}

export function planOwnTemplates(context: Context): Findings {
  const { namespace, clusterTemplateApi } = context.settings;
  const targets = context.targets.filter(({ provider }) => provider === 'apm-edge');
  const nameOf = ({ family }: Target): string => ownTemplateName(family, namespace);
  if (clusterTemplateApi === 'legacy') {
    return { actions: targets.flatMap((target) => legacyAction(context, target, nameOf(target))) };
  }
  const types = new Set(targets.map(({ family }) => family.type));
  const actions = [
    ...[...types].flatMap((type) => componentAction(context, type)),
    ...targets.flatMap((target) => [
      ...composableAction(context, target, nameOf(target), patternsOf(context, target), context.priority),
      ...(target.family.stem === 'traces-apm' ? rerouteAction(context, target) : []),
    ]),
  ];
  return { actions };
}
