// The further names that a class gives its streams. They stay out of the templates, where a name that an index has
// already would stop every new index from being made.
import type { Context, Stream } from '../context.ts';
import type { Findings, Step } from '../step.ts';
import { declarationFor } from '../templates/declared-settings.ts';

export function planDeclaredAliases(context: Context, stream: Stream): Findings {
  const { streamAliases } = context.seen;
  const declared = declarationFor(context, stream.target)?.aliases ?? [];

  function stepFor(kind: Step['kind'], name: string, present: string[]): Step[] {
    const missing = declared.filter((alias) => !present.includes(alias));
    if (!missing.length) return [];
    const actions = missing.map((alias) => ({ add: { index: name, alias } }));
    return [
      {
        action: 'alias',
        kind,
        name,
        stream: stream.name,
        privilege: 'manage',
        reason: 'it lacks a declared alias',
        changes: missing.map((alias) => ({ path: `aliases.${alias}`, to: '{}' })),
        request: { method: 'POST', path: '/_aliases', body: { actions } },
      },
    ];
  }

  if (stream.layout === 'aliases') {
    return { steps: stream.indices.flatMap(({ name, aliases }) => stepFor('index', name, Object.keys(aliases))) };
  }
  return { steps: streamAliases && stepFor('stream', stream.name, streamAliases.get(stream.name) ?? []) };
}
