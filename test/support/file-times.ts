import { relative } from 'node:path';

/** A Vitest reporter that ends a run with each file's time, set-up included, and the slowest file first. */
export default class FileTimes {
  #startedAt = new Map();
  #seconds = [];

  onTestModuleQueued({ moduleId }) {
    this.#startedAt.set(moduleId, performance.now());
  }

  onTestModuleEnd({ moduleId }) {
    this.#seconds.push([(performance.now() - this.#startedAt.get(moduleId)) / 1000, relative('.', moduleId)]);
  }

  onTestRunEnd() {
    for (const [seconds, file] of this.#seconds.sort(([a], [b]) => b - a)) {
      console.log(`${seconds.toFixed(1).padStart(7)} s  ${file}`);
    }
  }
}
