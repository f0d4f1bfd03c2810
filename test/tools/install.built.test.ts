import { chmodSync, readFileSync, writeFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { expect, test } from 'vitest';
import { inPackage } from '../../src/tools/local/package-root.ts';
import { plainEnvironment, scratchFolder, startProgram } from '../support/cli.ts';

test('a first install shows its progress, and passes on the failure of npm', async () => {
  const script = 'src/tools/build/install.mjs';
  const cwd = scratchFolder({
    [script]: readFileSync(inPackage(script)),
    'package.json': '{ "dependencies": { "a": "1.0.0", "b": "1.0.0" } }',
    'node_modules/a/package.json': '{ "version": "1.0.0" }',
    // This stands in for a slow npm, which ends only when the test lets it.
    'bin/npm': '#!/bin/sh\nuntil [ -e done ]; do sleep 0.1; done\nexit 7\n',
  });
  chmodSync(join(cwd, 'bin/npm'), 0o755);
  const env = plainEnvironment({ PATH: join(cwd, 'bin') + delimiter + process.env.PATH });
  const install = startProgram(process.execPath, [script], { cwd, env });
  await expect.poll(() => install.output).toMatch(/\d+ s: 1 of 2 dependencies/);
  writeFileSync(join(cwd, 'done'), '');
  expect([await install.ended, install.output]).toEqual([7, expect.stringContaining('npm ci failed')]);
});
