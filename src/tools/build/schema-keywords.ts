// This module defines the keywords that schemas/ adds to JSON Schema. Repairs are keywords, so that one pass both
// checks and repairs an event. In the generated code, `this` is the `Repairs` object of src/intake/elastic/repairs.ts.
import { _, type Code, type CodeKeywordDefinition, type KeywordCxt, stringify } from 'ajv';
import type { Expected, JsonType } from '../../api/schema-rules.ts';
import { MAX_KEYWORD_CHARACTERS, MAX_NESTING_DEPTH } from '../../platform/limits.ts';

export interface Schema {
  type?: JsonType | JsonType[];
  properties?: Record<string, Schema>;
  additionalProperties?: Schema | boolean;
  items?: Schema;
  $defs?: Record<string, Schema>;
  [keyword: string]: unknown;
}

const typesOf = ({ type = [] }: Schema): JsonType[] => [type].flat();

const eachWithRepairs = (schemas: Record<string, Schema>): Record<string, Schema> =>
  Object.fromEntries(Object.entries(schemas).map(([name, schema]) => [name, withRepairs(schema)]));

/** Rewrites a schema so that a wrong optional value or list item is repaired, instead of getting its event refused. */
export function withRepairs(schema: Schema, isInList = false): Schema {
  const { properties, additionalProperties: others, items, $defs } = schema;
  const result = { ...schema };
  if ($defs) result.$defs = eachWithRepairs($defs);
  if (properties) result.properties = eachWithRepairs(properties);
  if (typeof others === 'object') result.additionalProperties = withRepairs(others);
  if (items) result.items = withRepairs(items, true);
  if (items?.type && !typesOf(items).includes('null')) result.closeGaps = true;
  if (!schema.type || !(isInList || typesOf(schema).includes('null'))) return result;
  const { type: _type, pattern, enum: choices, ...rest } = result;
  return { ...rest, mend: { types: typesOf(schema), pattern, choices, isId: schema.isId } };
}

const either = (conditions: Code[]): Code => conditions.reduce((a, b) => _`${a} || ${b}`);
const both = (conditions: Code[]): Code => conditions.reduce((a, b) => _`${a} && ${b}`);

/** Generates code that replaces the value, both in its event and for the keywords that run afterwards. */
function replaceIf({ gen, data, it }: KeywordCxt, condition: Code, value: Code): void {
  gen.if(condition, () => gen.assign(data, value).assign(_`${it.parentData}[${it.parentDataProperty}]`, data));
}

function isRightString({ gen, data }: KeywordCxt, { pattern, choices }: Expected): Code {
  if (choices) return either(choices.map((choice) => _`${data} === ${choice}`));
  if (!pattern) return _`typeof ${data} === "string"`;
  const code = _`new RegExp(${pattern})`;
  return _`typeof ${data} === "string" && ${gen.scopeValue('pattern', { key: pattern, ref: pattern, code })}.test(${data})`;
}

function isAsExpected(cxt: KeywordCxt, expected: Expected): Code {
  const { data } = cxt;
  const tests: Record<JsonType, Code> = {
    null: _`${data} === null`,
    string: isRightString(cxt, expected),
    boolean: _`typeof ${data} === "boolean"`,
    integer: _`Number.isInteger(${data})`,
    number: _`Number.isFinite(${data})`,
    array: _`Array.isArray(${data})`,
    object: _`typeof ${data} === "object" && ${data} !== null && !Array.isArray(${data})`,
  };
  return either(expected.types.map((type) => tests[type]));
}

/** Each entry names a required field, or a list of fields of which at least one is required. */
type Fields = (string | string[])[];

const lacksAny = ({ data }: KeywordCxt, fields: Fields): Code =>
  either(fields.map((entry) => both([entry].flat().map((field) => _`${data}[${field}] == null`))));

const error: CodeKeywordDefinition['error'] = {
  message: '',
  params: ({ schema }) => _`{ fields: ${stringify(schema.flat())} }`,
};

/** Ajv runs the keywords that have no `type` first, and otherwise runs them in this order. */
export const KEYWORDS: CodeKeywordDefinition[] = [
  {
    keyword: 'noteNull',
    code: ({ gen, data }) => gen.if(_`${data} === null`, _`this.note("null_header");`),
  },
  {
    // The schema keyword `mend` converts or drops a value of the wrong type. With `isId`, it converts only a number.
    keyword: 'mend',
    code: (cxt) =>
      replaceIf(cxt, _`!(${isAsExpected(cxt, cxt.schema)})`, _`this.mend(${cxt.data}, ${stringify(cxt.schema)})`),
  },
  {
    keyword: 'limitDepth',
    code: (cxt) => replaceIf(cxt, _`this.isTooDeep(${cxt.data})`, _`this.note("value_dropped")`),
  },
  {
    // `limitRecursion` caps the depth of a recursive schema, where `limitDepth` would walk the value again at each
    // level.
    keyword: 'limitRecursion',
    code(cxt) {
      const isTooDeep = _`${cxt.data} && instancePath.split("/").length > ${MAX_NESTING_DEPTH}`;
      replaceIf(cxt, isTooDeep, _`this.note("value_dropped")`);
    },
  },
  {
    keyword: 'cut',
    type: 'string',
    code: (cxt) => replaceIf(cxt, _`${cxt.data}.length > ${MAX_KEYWORD_CHARACTERS}`, _`this.cut(${cxt.data})`),
  },
  {
    keyword: 'keepDigits',
    type: 'number',
    code: ({ gen, data }) => gen.code(_`this.checkDigits(${data})`),
  },
  {
    keyword: 'dropOutside',
    type: 'number',
    code(cxt) {
      const [least, most] = cxt.schema;
      replaceIf(cxt, _`${cxt.data} < ${least} || ${cxt.data} > ${most}`, _`this.note("number_dropped")`);
    },
  },
  {
    keyword: 'clampTime',
    type: 'number',
    code(cxt) {
      const [least, most] = cxt.schema;
      replaceIf(cxt, _`${cxt.data} < ${least}`, _`this.note("time_replaced") ?? ${least}`);
      replaceIf(cxt, _`${cxt.data} > ${most}`, _`this.note("time_replaced") ?? ${most}`);
    },
  },
  {
    // The schema keyword `closeGaps` removes dropped items, which have become null, from a list that may not hold null.
    keyword: 'closeGaps',
    type: 'array',
    code: (cxt) => replaceIf(cxt, _`${cxt.data}.includes(null)`, _`${cxt.data}.filter((item) => item !== null)`),
  },
  {
    // The schema keyword `requiredOneOf` is checked before invalid values are dropped, so that dropping one does not
    // get the whole event refused.
    keyword: 'requiredOneOf',
    type: 'object',
    before: 'properties',
    error,
    code: (cxt) => cxt.fail(lacksAny(cxt, [cxt.schema])),
  },
  {
    // This schema keyword accepts an object that lacks a field which the protocol requires, but counts the event as
    // repaired.
    keyword: 'noteMissing',
    type: 'object',
    code: (cxt) => cxt.gen.if(lacksAny(cxt, cxt.schema), _`this.noteUnlessBlank("value_missing", ${cxt.data});`),
  },
  {
    // This schema keyword counts an event as repaired if it has one field but lacks another that the field requires.
    keyword: 'noteMissingWith',
    type: 'object',
    code(cxt) {
      for (const [given, fields] of Object.entries(cxt.schema as Record<string, Fields>)) {
        cxt.gen.if(_`${cxt.data}[${given}] != null && (${lacksAny(cxt, fields)})`, _`this.note("value_missing");`);
      }
    },
  },
  {
    // The schema keyword `needs` lists essential fields. Without one, an optional object is dropped or an event
    // refused.
    keyword: 'needs',
    type: 'object',
    error,
    code(cxt) {
      const isUseless = lacksAny(cxt, cxt.schema);
      if (cxt.parentSchema.mend) replaceIf(cxt, isUseless, _`this.noteUnlessBlank("value_dropped", ${cxt.data})`);
      else cxt.fail(isUseless);
    },
  },
];
