import { expect, test } from 'vitest';
import { parse } from 'yaml';
import text from '../../docs/openapi.yaml?raw';
import { app } from '../../src/http/app.ts';

const { paths } = parse(text, { maxAliasCount: -1 });

test('the OpenAPI file has every route, and no other', () => {
  const documented = Object.entries(paths).flatMap(([path, item]) =>
    Object.keys(item)
      .filter((key) => key !== 'parameters')
      .map((method) => ({ method: method.toUpperCase(), path })),
  );
  // A wildcard is a gate, and what lies under /console is the page's own script and styles.
  const served = app.routes
    .filter(({ path }) => !path.endsWith('*') && !path.startsWith('/console/'))
    .map(({ method, path }) => ({ method, path: path.replace(/:(\w+)(\{.*?\})?/g, '{$1}') }));
  const isSame = (route, operation) =>
    route.path === operation.path && [operation.method, 'ALL'].includes(route.method);
  expect(served.filter((route) => !documented.some((operation) => isSame(route, operation)))).toEqual([]);
  expect(documented.filter((operation) => !served.some((route) => isSame(route, operation)))).toEqual([]);
});
