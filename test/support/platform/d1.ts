import { violation } from './invocation.ts';

const MAX_PARAMETERS = 100;
const MAX_SQL_BYTES = 100_000;
const MAX_VALUE_BYTES = 2_000_000;

const sizeOf = (value) => (typeof value === 'string' ? Buffer.byteLength(value) : (value?.byteLength ?? 0));

function check({ sql, values }) {
  if (sizeOf(sql) > MAX_SQL_BYTES) throw violation('D1_ERROR: statement too long: SQLITE_TOOBIG');
  if (values.length > MAX_PARAMETERS) throw violation(`D1_ERROR: too many SQL variables (${values.length})`);
  if (values.some((value) => sizeOf(value) > MAX_VALUE_BYTES))
    throw violation('D1_ERROR: string or blob too big: SQLITE_TOOBIG');
}

/** Every query is the call `query`, whose arguments are its SQL and its values. A batch's SQL is joined. */
export function wrapDatabase(real, call) {
  function wrapStatement(statement, sql, values = []) {
    const run =
      (method) =>
      async (...options) => {
        check({ sql, values });
        return call('query', [sql, values], () => statement[method](...options));
      };
    return {
      statement,
      sql,
      values,
      bind: (...bound) => wrapStatement(statement.bind(...bound), sql, bound),
      ...Object.fromEntries(['first', 'all', 'run', 'raw'].map((method) => [method, run(method)])),
    };
  }
  return {
    prepare: (sql) => wrapStatement(real.prepare(sql), sql),
    exec: (sql) => call('query', [sql, []], () => real.exec(sql)),
    async batch(statements) {
      statements.forEach(check);
      const described = [statements.map(({ sql }) => sql).join(';\n'), statements.flatMap(({ values }) => values)];
      return call('query', described, () => real.batch(statements.map(({ statement }) => statement)));
    },
  };
}
