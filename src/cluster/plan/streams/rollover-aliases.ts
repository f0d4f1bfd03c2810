// This file gives each rollover alias a write index, and reports plain indices that have taken a stream's name.
import { familyOf, generationOf } from '../../families.ts';
import { type Action, errorWarning, escapedPath, type Findings, onIndex } from '../action.ts';
import type { Context, Target } from '../context.ts';
import { indexPrefixOf, outrankingTemplate } from '../templates/competing.ts';
import { forcedReplicas, isHidden } from '../templates/own-content.ts';
import { ownTemplateSubjects } from '../templates/own-templates.ts';

export const isPlainIndex = ({ seen }: Context, name: string): boolean =>
  seen.indices.some((index) => index.name === name);

function writeIndexAction(context: Context, target: Target): Action[] {
  const { name: alias } = target;
  const hasWriteIndex = context.streams.some(({ name, writeIndex }) => name === alias && writeIndex);
  if (hasWriteIndex || isPlainIndex(context, alias)) return [];

  const prefix = indexPrefixOf(context, target);
  // An alias without a write index gets a new index. Reusing one is unsafe: it may have rolled over already, and would
  // then be deleted on its old schedule, together with the new events.
  const generations = context.seen.indices.flatMap(({ name }) => (name.startsWith(prefix) ? generationOf(name) : []));
  const index = prefix + String(Math.max(0, ...generations) + 1).padStart(6, '0');
  const options = { is_write_index: true, ...(isHidden(context, target) && { is_hidden: true }) };
  const changes = [{ path: `aliases.${alias}.is_write_index`, to: 'true' }];
  const outranking = outrankingTemplate(context, target, index);
  return [
    {
      ...onIndex(alias, index),
      changes,
      action: 'create',
      reason: `the alias ${alias} ${generations.length ? 'has no write index' : 'does not exist'}`,
      request: {
        method: 'PUT',
        path: escapedPath`/${index}`,
        query: { wait_for_active_shards: '0' },
        body: { ...forcedReplicas(context, target), aliases: { [alias]: options } },
      },
      needs: ownTemplateSubjects(context, target),
      blocked: outranking?.data_stream && `the template ${outranking.name} allows only a data stream of that name`,
    },
  ];
}

export function planRolloverAliases(context: Context): Findings {
  const { seen, settings, layout, targets } = context;
  const warnings = seen.indices
    .filter(({ name }) => familyOf(name) && name.endsWith(`-${settings.namespace}`))
    .map(({ name }) =>
      errorWarning(
        'plain_index',
        `${name} is a plain index, so no stream can have that name, and it will never roll over.`,
        `Copy what you need out of it (POST /_reindex), then delete it, or choose a new DATA_STREAM_NAMESPACE.`,
      ),
    );
  return {
    warnings,
    actions: layout === 'aliases' ? targets.flatMap((target) => writeIndexAction(context, target)) : [],
  };
}
