// Runs built scripts in V8, and looks up where they threw with another library than ours.
import { runInNewContext } from 'node:vm';
import { SourceMapConsumer } from 'source-map-js';

/** The IDs that the script registered, and the line and column of what it threw. */
export function runScript(code) {
  const page = {};
  let position;
  try {
    runInNewContext(code.replace(/^\ufeff/, ''), page, { filename: 'https://a.test/a.js', displayErrors: false });
  } catch (error) {
    const [, line, column] = /a\.js:(\d+):(\d+)/.exec(error.stack);
    position = { line: Number(line), column: Number(column) - 1 };
  }
  return { page, ids: Object.values(page._debugIds ?? {}), position };
}

export const originOf = (map, position) => new SourceMapConsumer(map).originalPositionFor(position);
