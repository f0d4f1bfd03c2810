// Our templates, for the families that have neither Elastic's nor Fleet's.

import type { Change } from '../../../api/cluster.ts';
import { diff, flatSettings, type Json, unlessEmpty } from '../../content.ts';
import { canonicalDuration } from '../../declaration/units.ts';
import { mappingsOf } from '../../desired/mappings.ts';
import { PRODUCT, type StreamType } from '../../families.ts';
import type { IndexTemplate, LegacyTemplate, TemplateContent } from '../../observe/observation.ts';
import { type Context, ownTemplateName, PRIORITIES, REROUTE_TEMPLATE, type Target, templatesFor } from '../context.ts';
import { createOrUpdate, escapedPath, type Findings, type Step, subjectOf } from '../step.ts';
import { patternsOf, tiedTemplate } from './competing.ts';
import { POLICY_SETTING } from './declared-settings.ts';
import {
  componentName,
  isFromLaterRelease,
  isHidden,
  isOursToUpdate,
  ownContent,
  TEMPLATE_VERSION,
} from './own-content.ts';

/** Users' own additions. It is composed in when it exists, since only some clusters can name one that does not. */
const CUSTOM_COMPONENT = `${PRODUCT}@custom`;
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
 * A template changes to another policy only once that is written, because the policy in place may be a shorter one.
 * A template that is missing does not wait, since events wait for it.
 */
function policyNeeded(installed: object | undefined, changes: Change[]): string[] {
  const name = installed && changes.find(({ path }) => path === `settings.${POLICY_SETTING}`)?.to;
  return name ? [subjectOf({ kind: 'policy', name })] : [];
}

function componentStep({ seen }: Context, type: StreamType): Step[] {
  const name = componentName(type);
  const installed = seen.templates.components.get(name);
  if (isFromLaterRelease(installed)) return [];
  const body = { ...common, template: { mappings: mappingsOf(type, seen.features) } };
  const changes = diff(installed && { version: installed.version, ...comparableContent(installed.template) }, {
    version: body.version,
    ...comparableContent(body.template),
  });
  const request = { method: 'PUT', path: escapedPath`/_component_template/${name}`, body } as const;
  return createOrUpdate(Boolean(installed), changes, { kind: 'component_template', name, privilege, request });
}

function composableStep(context: Context, target: Target, name: string, patterns: string[], priority: number): Step[] {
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
    // Overrules `action.auto_create_index`, as Elastic's own APM templates do. OpenSearch has no counterpart.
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

function legacyStep(context: Context, target: Target, name: string): Step[] {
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

function rerouteStep(context: Context, target: Target): Step[] {
  const { seen, settings, layout } = context;
  const winner = templatesFor(seen, 'traces-apm-any_other_namespace')[0];
  const isOurs =
    winner?.name === REROUTE_TEMPLATE && winner.template?.mappings?._meta?.namespace === settings.namespace;
  const patterns = ['traces-apm-*'];
  if (layout === 'aliases' || (winner && !isOurs) || tiedTemplate(context, patterns, PRIORITIES.reroute)) return [];
  return composableStep(context, target, REROUTE_TEMPLATE, patterns, PRIORITIES.reroute);
}

/** What must be in place before an index is made from a target's own template. */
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
    return { steps: targets.flatMap((target) => legacyStep(context, target, nameOf(target))) };
  }
  const types = new Set(targets.map(({ family }) => family.type));
  const steps = [
    ...[...types].flatMap((type) => componentStep(context, type)),
    ...targets.flatMap((target) => [
      ...composableStep(context, target, nameOf(target), patternsOf(context, target), context.priority),
      ...(target.family.stem === 'traces-apm' ? rerouteStep(context, target) : []),
    ]),
  ];
  return { steps };
}
