// This file adds the aliases that LIFECYCLE declares. They are not put in the templates, because an alias there that
// clashed with an index's name would stop every new index from being created.

import { type Action, type Findings, onIndex, onStream, type Scope } from '../action.ts';
import type { Context, Stream } from '../context.ts';
import { declarationFor } from '../templates/declared-settings.ts';

export function planDeclaredAliases(context: Context, stream: Stream): Findings {
  const { streamAliases } = context.seen;
  const declared = declarationFor(context, stream.target)?.aliases ?? [];

  function actionFor(scope: Scope, present: string[]): Action[] {
    const missing = declared.filter((alias) => !present.includes(alias));
    if (!missing.length) return [];
    const actions = missing.map((alias) => ({ add: { index: scope.name, alias } }));
    const changes = missing.map((alias) => ({ path: `aliases.${alias}`, to: '{}' }));
    const request = { method: 'POST', path: '/_aliases', body: { actions } } as const;
    return [{ ...scope, action: 'alias', reason: 'it lacks a declared alias', changes, request }];
  }

  if (stream.layout === 'data-streams') {
    return { actions: streamAliases && actionFor(onStream(stream.name), streamAliases.get(stream.name) ?? []) };
  }
  return {
    actions: stream.indices.flatMap(({ name, aliases }) => actionFor(onIndex(stream.name, name), Object.keys(aliases))),
  };
}
