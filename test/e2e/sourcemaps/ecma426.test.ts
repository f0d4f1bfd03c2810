// TC39's conformance cases, uploaded to the Worker.
import { existsSync, readFileSync } from 'node:fs';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { inPackage } from '../../../src/tools/local/package-root.ts';
import { explainPath, rawUploadPath } from '../../sourcemaps/fixtures.ts';
import { pagedMap } from '../../sourcemaps/memory-store.ts';
import { startWorker } from '../../support/worker.ts';

const inCorpus = (...path) => inPackage('..', 'shared', 'corpus', 'ecma426', ...path);
const INDEX = inCorpus('source-map-spec-tests.json');
const cases = existsSync(INDEX) ? JSON.parse(readFileSync(INDEX, 'utf8')).tests : [];
const bytesOf = (file) => readFileSync(inCorpus('resources', file));

/** docs/source-maps-reference.md gives the reasons. */
const TOLERATED = [
  'versionNumericString',
  'fileNotAString1',
  'fileNotAString2',
  'indexMapFileWrongType1',
  'indexMapFileWrongType2',
  'invalidMappingSegmentWithNegativeRelativeOriginalLine',
  'invalidMappingSegmentWithNegativeRelativeOriginalColumn',
];

/** The field that a refusal must name, by the name of the case. */
function fieldOf(name) {
  if (name.startsWith('indexMap')) return 'sections';
  return /^(version|sourcesContent|sources|sourceRoot|names|ignoreList)/.exec(name)?.[1] ?? 'mappings';
}

describe.skipIf(!cases.length)('ECMA-426', () => {
  let worker;
  beforeAll(async () => {
    worker = await startWorker();
  });
  afterAll(() => worker.stop());

  const upload = (file, body = bytesOf(file)) =>
    worker.admin(rawUploadPath('ecma', '1', file), { method: 'PUT', body });
  const explain = async (file, line, column) => (await worker.admin(explainPath('ecma', '1', file, line, column))).body;

  async function checkMapping(file, action) {
    let origin = { line: action.generatedLine + 1, column: action.generatedColumn + 1 };
    for (const step of [file, ...(action.intermediateMaps ?? [])]) {
      await upload(step);
      const { line, column } = origin;
      // The reply has the enclosing function, not the segment's name, which the same lookup gives here.
      const name = (await (await pagedMap({ ...JSON.parse(bytesOf(step)), sourcesContent: [] }))(line, column))?.name;
      origin = { ...(await explain(step, line, column)).original, name };
    }
    expect([
      origin.filename ?? null,
      origin.line ? origin.line - 1 : null,
      origin.column ? origin.column - 1 : null,
      origin.name ?? null,
    ]).toEqual([action.originalSource, action.originalLine, action.originalColumn, action.mappedName]);
  }

  /** The case has no mappings, so one is added to reach each source. */
  async function checkIgnoreList(file, { present }) {
    const map = JSON.parse(bytesOf(file));
    await upload(
      file,
      JSON.stringify({ ...map, mappings: map.sources.map((_, at) => (at ? 'ACAA' : 'AAAA')).join(';') }),
    );
    for (const filename of present) {
      const { original } = await explain(file, map.sources.indexOf(filename) + 1, 1);
      expect(original).toMatchObject({ filename, library_frame: true });
    }
  }

  test.each(cases)('$name', async ({ name, sourceMapFile, sourceMapIsValid, testActions = [] }) => {
    const { status, body } = await upload(sourceMapFile);
    if (sourceMapIsValid || TOLERATED.includes(name)) expect(status).toBe(202);
    else
      expect([status, body.error]).toEqual([
        400,
        expect.stringContaining(`error validating sourcemap: ${fieldOf(name)}`),
      ]);
    for (const action of testActions) {
      await (action.actionType === 'checkIgnoreList' ? checkIgnoreList : checkMapping)(sourceMapFile, action);
    }
  });
});
