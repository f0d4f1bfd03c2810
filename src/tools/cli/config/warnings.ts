// These functions warn of settings that are valid, but are probably not what their author meant.
import { parseDeclaration } from '../../../cluster/declaration/parse.ts';
import { PHASES } from '../../../cluster/declaration/types.ts';
import { isSecretName } from '../../client/variables-file.ts';

/** Returns the variables of wrangler.toml that hold a token, a password or a key. */
export const secretsAmong = (vars: Record<string, unknown> = {}): [name: string, value: string][] =>
  Object.entries(vars).flatMap(([name, value]) => (isSecretName(name) && value !== '' ? [[name, String(value)]] : []));

export const plainSecretWarnings = (vars?: Record<string, unknown>): string[] =>
  secretsAmong(vars).map(
    ([name]) =>
      `${name} is under [vars] in wrangler.toml, so anyone who sees that file or the dashboard can read it. Remove it there, and use \`npx wrangler secret put ${name}\`, or .dev.vars on this computer.`,
  );

export function minuteWarnings(lifecycle: unknown): string[] {
  const ages = Object.entries(parseDeclaration(lifecycle).declaration.classes).flatMap(([className, declared]) =>
    [
      ...PHASES.map((phase) => [`${phase}.after`, declared[phase]?.after]),
      ['rollover.max_age', declared.rollover?.max_age],
    ].map(([key, age = '']) => ({ className, key, minutes: Number(/^(\d+)m$/.exec(age)?.[1]) })),
  );
  const byAge = Map.groupBy(
    ages.filter(({ minutes }) => minutes > 0),
    ({ key, minutes }) => `${key} is ${minutes}m`,
  );
  return Array.from(byAge, ([age, same]) => {
    const minutes = same[0]?.minutes ?? 0;
    const classes = same.map(({ className }) => className).join(', ');
    return `In LIFECYCLE, ${age} for ${classes}, and m means minutes. For months, write days, such as "${minutes * 30}d".`;
  });
}
