// No build here runs ILM, so policies go through Elasticsearch's own parser and validator instead.
import { execFileSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { diff } from '../../../src/cluster/content.ts';
import { parseDeclaration } from '../../../src/cluster/declaration/parse.ts';
import { comparableIlmPolicy, ilmPolicy } from '../../../src/cluster/desired/ilm-policy.ts';
import { supportedPart } from '../../../src/cluster/desired/supported.ts';
import { inPackage } from '../../../src/tools/local/package-root.ts';
import { classDeclarations, FULL } from '../../cluster/declarations.ts';
import { classPath, homeOf, javaHome } from '../../support/clusters/distributions.ts';

const CHECKER = inPackage('..', 'shared', 'tools', 'CheckIlmPolicy.java');
/** Before and after the newer rollover conditions. */
const VERSIONS = ['7.17.29', '8.19.21'];

test.skipIf(!existsSync(CHECKER))(
  'every accepted declaration gives a valid policy that reads back without drift',
  async () => {
    const policies = [FULL, ...fc.sample(classDeclarations, { seed: 6, numRuns: 6000 })]
      .map((traces) => parseDeclaration({ traces }))
      .filter(({ faults }) => !faults.length)
      .flatMap(({ declaration }) => declaration.classes.traces ?? [])
      .flatMap((declared) =>
        VERSIONS.map((version) => supportedPart(declared, { flavour: 'elasticsearch', version }, true)),
      )
      .map(({ supported }) => ilmPolicy(supported, { writer_may_copy: true }));
    expect(policies.length).toBeGreaterThan(1500 * VERSIONS.length);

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
