// The keywords that schemas/ uses beyond JSON Schema. Repairs are keywords so that one pass both checks and mends an
// event, however many faults it has. In the generated code, `this` is the `Repairs` of src/intake/repairs.ts.
import { _, type Code, type CodeKeywordDefinition, type KeywordCxt } from 'ajv';
import { MAX_NESTING_DEPTH } from '../intake/nesting.ts';
import { MAX_KEYWORD_CHARACTERS } from '../platform-limits.ts';

const slotOf = ({ it }: KeywordCxt): Code => _`${it.parentData}[${it.parentDataProperty}]`;

/** Agents send `{}` for what they have nothing to say about, and APM Server takes that as absent. */
const isAbsent = ({ data }: KeywordCxt, field: string): Code => _`this.isBlank(${data}[${field}])`;

function failUnlessBlank(cxt: KeywordCxt, fields: string[], params: Record<string, string>): void {
  const known = Object.keys(cxt.parentSchema.properties);
  const allOf = (names: string[]): Code => names.map((name) => isAbsent(cxt, name)).reduce((a, b) => _`${a} && ${b}`);
  cxt.setParams({ details: _`${JSON.stringify(params)}` });
  cxt.fail(_`${allOf(fields)} && !(${allOf(known)})`);
}

const error: CodeKeywordDefinition['error'] = { message: '', params: ({ params }) => _`JSON.parse(${params.details})` };

// Checked before any field is repaired, so that a value which a repair drops is not then found missing.
const PRESENCE = { type: 'object', before: 'properties', error } as const;

export const KEYWORDS: CodeKeywordDefinition[] = [
  {
    keyword: 'cut',
    type: 'string',
    code: (cxt) =>
      cxt.gen.if(_`${cxt.data}.length > ${MAX_KEYWORD_CHARACTERS}`, () =>
        cxt.gen.assign(slotOf(cxt), _`this.cut(${cxt.data})`),
      ),
  },
  {
    keyword: 'dropOutside',
    type: 'number',
    code: (cxt) =>
      cxt.gen.if(_`${cxt.data} < ${cxt.schema[0]} || ${cxt.data} > ${cxt.schema[1]}`, () =>
        cxt.gen.assign(slotOf(cxt), _`this.note("number_dropped")`),
      ),
  },
  {
    keyword: 'noteNull',
    code: (cxt) => cxt.gen.if(_`${cxt.data} === null`, () => cxt.gen.code(_`this.note("null_header")`)),
  },
  {
    keyword: 'limitDepth',
    code: (cxt) => cxt.fail(_`this.isTooDeep(${cxt.data})`),
  },
  {
    // For a schema that refers to itself, where `limitDepth` would walk the rest again at each level.
    keyword: 'limitRecursion',
    code: (cxt) => cxt.fail(_`instancePath.split("/").length > ${MAX_NESTING_DEPTH}`),
  },
  {
    keyword: 'needs',
    ...PRESENCE,
    code(cxt) {
      for (const field of cxt.schema as string[]) failUnlessBlank(cxt, [field], { missingProperty: field });
    },
  },
  {
    keyword: 'needsOneOf',
    ...PRESENCE,
    code: (cxt) => failUnlessBlank(cxt, cxt.schema, { fields: cxt.schema.join(' or ') }),
  },
  {
    keyword: 'needsWith',
    ...PRESENCE,
    code(cxt) {
      for (const [given, needed] of Object.entries(cxt.schema as Record<string, string[]>)) {
        for (const field of needed) {
          cxt.setParams({ details: _`${JSON.stringify({ missingProperty: field, given })}` });
          cxt.fail(_`!${isAbsent(cxt, given)} && ${isAbsent(cxt, field)}`);
        }
      }
    },
  },
];
