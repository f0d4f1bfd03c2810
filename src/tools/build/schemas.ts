// This module generates validators and types from schemas/. It runs at build time, because Workers cannot compile code
// while serving, and compiling at start-up is slow.
import { readdirSync, readFileSync } from 'node:fs';
import { Ajv } from 'ajv';
import standaloneCode from 'ajv/dist/standalone/index.js';
import { compile } from 'json-schema-to-typescript';
import { inProject, writeOutput } from './output.ts';
import { KEYWORDS, type Schema, withRepairs } from './schema-keywords.ts';

const KINDS = ['metadata', 'transaction', 'span', 'error', 'metricset', 'log'];

const readSchema = (name: string): Schema => JSON.parse(readFileSync(inProject('schemas', name), 'utf8'));

function validatorCode(): string {
  const names = readdirSync(inProject('schemas')).filter((name) => name.endsWith('.json'));
  const ajv = new Ajv({
    schemas: names.map((name) => withRepairs(readSchema(name))),
    keywords: [...KEYWORDS, 'isId', 'tsType'],
    code: { source: true, esm: true },
    allowUnionTypes: true,
    passContext: true,
    // Ajv's messages are left out, because src/intake/elastic/validation-messages.ts writes clearer ones.
    messages: false,
    strictTypes: false,
  });
  const code = standaloneCode(ajv, {
    ...Object.fromEntries(KINDS.map((kind) => [kind, `${kind}.json`])),
    stacktrace: 'shared.json#/$defs/stacktrace',
  });
  // Ajv emits a `require` of its length helper even in a module. Only `minLength: 1` uses it, so `length` will do.
  const selfContained = code.replace('require("ajv/dist/runtime/ucs2length").default', '(text) => text.length');
  const logFields = Object.keys(readSchema('log.json').properties ?? {});
  return `${selfContained}
export const validators = { ${KINDS.join(', ')}, stacktrace };
export const LOG_FIELDS = ${JSON.stringify(logFields)};
`;
}

const DECLARATIONS = `import type { ErrorObject } from 'ajv';
import type { SentByKind } from './sent.ts';
interface Validator { (this: unknown, data: unknown, place?: object): boolean; errors?: ErrorObject[] | null }
export const validators: Record<keyof SentByKind | 'stacktrace', Validator>;
export const LOG_FIELDS: string[];
`;

export async function generateFromSchemas(): Promise<void> {
  const properties = Object.fromEntries(KINDS.map((kind) => [kind, { $ref: `${kind}.json` }]));
  const types = await compile({ type: 'object', properties, required: KINDS }, 'SentByKind', {
    cwd: inProject('schemas'),
    additionalProperties: false,
    bannerComment: '',
    format: false,
  });
  writeOutput(inProject('src/generated/sent.ts'), types);
  writeOutput(inProject('src/generated/validators.js'), validatorCode());
  writeOutput(inProject('src/generated/validators.d.ts'), DECLARATIONS);
}
