// The scripted cluster's replies, and the bodies that the reconciler sends it, against the official client's types.
import { spawnSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { inPackage } from '../../src/tools/local/package-root.ts';
import { installBuiltIn } from '../support/clusters/scripted/apm-templates.ts';
import { FULL } from './declarations.ts';
import { scripted, TRACES } from './scripted.ts';

const CONFIG = inPackage('test', 'support', 'clusters', 'tsconfig.json');

function typeErrors(project) {
  const tsc = inPackage('node_modules', 'typescript', 'bin', 'tsc');
  const { status, stdout, stderr } = spawnSync(process.execPath, [tsc, '-p', project], { encoding: 'utf8' });
  return status === 0 ? '' : stdout + stderr;
}

function bodyErrors(calls) {
  // Inside node_modules, the client's types resolve and nothing is left for git to see.
  mkdirSync(inPackage('node_modules', '.cache'), { recursive: true });
  const folder = mkdtempSync(inPackage('node_modules', '.cache', 'bodies-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const checks = calls.map(
    ({ body, bodyType }) => `(${JSON.stringify({ name: 'n', ...body }, null, 1)}) satisfies estypes.${bodyType};`,
  );
  const source = ["import type { estypes } from '@elastic/elasticsearch';", ...new Set(checks)];
  writeFileSync(join(folder, 'bodies.ts'), source.join('\n'));
  writeFileSync(join(folder, 'tsconfig.json'), JSON.stringify({ extends: CONFIG, include: [], files: ['bodies.ts'] }));
  return typeErrors(folder);
}

test('the scripted cluster replies in the documented shapes', () => {
  expect(typeErrors(CONFIG)).toBe('');
});

test('the reconciler sends the documented shapes', async () => {
  const clusters = [
    await scripted(),
    await scripted({}, installBuiltIn),
    await scripted({ flavour: 'serverless' }, installBuiltIn),
  ];
  clusters[2].model.write(TRACES);
  for (const cluster of clusters) await cluster.run({ LIFECYCLE: { traces: FULL } });
  const calls = clusters.flatMap((cluster) => cluster.calls).filter(({ bodyType }) => bodyType);
  expect(new Set(calls.map(({ bodyType }) => bodyType)).size).toBe(4);
  expect(bodyErrors(calls)).toBe('');
});

test('a misspelt action would be caught', () => {
  const body = { policy: { phases: { warm: { actions: { force_merge: {} } } } } };
  expect(bodyErrors([{ body, bodyType: 'IlmPutLifecycleRequest' }])).toContain('force_merge');
});
