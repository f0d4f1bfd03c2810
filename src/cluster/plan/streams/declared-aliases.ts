// The further names that a class gives its streams. They stay out of the templates, where a name that an index has
// already would stop every new index from being made.
import type { Context, Stream } from '../context.ts';
import { type Findings, onIndex, onStream, type Scope, type Step } from '../step.ts';
import { declarationFor } from '../templates/declared-settings.ts';

export function planDeclaredAliases(context: Context, stream: Stream): Findings {
  const { streamAliases } = context.seen;
  const declared = declarationFor(context, stream.target)?.aliases ?? [];

  function stepFor(scope: Scope, present: string[]): Step[] {
    const missing = declared.filter((alias) => !present.includes(alias));
    if (!missing.length) return [];
    const actions = missing.map((alias) => ({ add: { index: scope.name, alias } }));
    const changes = missing.map((alias) => ({ path: `aliases.${alias}`, to: '{}' }));
    const request = { method: 'POST', path: '/_aliases', body: { actions } } as const;
    return [{ ...scope, action: 'alias', reason: 'it lacks a declared alias', changes, request }];
  }

  if (stream.layout === 'data-streams') {
    return { steps: streamAliases && stepFor(onStream(stream.name), streamAliases.get(stream.name) ?? []) };
  }
  return {
    steps: stream.indices.flatMap(({ name, aliases }) => stepFor(onIndex(stream.name, name), Object.keys(aliases))),
  };
}
