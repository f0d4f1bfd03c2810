// No build here runs ILM, so policies go through Elasticsearch's own parser and validator instead.
import { execFileSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { inPackage } from '../../../src/cli/package-root.ts';
import { diff } from '../../../src/cluster/content.ts';
import { parseDeclaration } from '../../../src/cluster/declaration/parse.ts';
import { comparableIlmPolicy, ilmPolicy } from '../../../src/cluster/desired/ilm-policy.ts';
import { classDeclarations, FULL } from '../../cluster/declarations.ts';
import { classPath, homeOf, javaHome } from '../../support/clusters/distributions.ts';

const CHECKER = inPackage('..', 'shared', 'tools', 'CheckIlmPolicy.java');

test.skipIf(!existsSync(CHECKER))(
  'every accepted declaration gives a valid policy that reads back without drift',
  async () => {
    const policies = [FULL, ...fc.sample(classDeclarations, { seed: 6, numRuns: 3000 })]
      .flatMap((traces) => parseDeclaration({ traces }).declaration.classes.traces ?? [])
      .map(ilmPolicy);
    expect(policies.length).toBeGreaterThan(1500);

    const output = execFileSync(
      join(await javaHome(), 'bin', 'java'),
      ['-cp', classPath(await homeOf('elasticsearch-8')), CHECKER],
      {
        input: policies.map((policy) => `${JSON.stringify({ policy })}\n`).join(''),
        encoding: 'utf8',
        maxBuffer: 2 ** 28,
        stdio: 'pipe',
      },
    );
    const verdicts = output
      .trim()
      .split('\n')
      .map((line) => JSON.parse(line));
    expect(verdicts).toHaveLength(policies.length);
    expect(verdicts.filter(({ ok }) => !ok)).toEqual([]);
    const drift = verdicts.flatMap(({ policy }, at) =>
      diff(comparableIlmPolicy(policy), comparableIlmPolicy(policies[at])),
    );
    expect(drift).toEqual([]);
  },
);
