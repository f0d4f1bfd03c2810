import { Ajv2020 } from 'ajv/dist/2020.js';
import { expect, onTestFinished, test } from 'vitest';
import { parse } from 'yaml';
import { ADMIN_TOKEN, SECRET_TOKEN, startWorker } from '../support/worker.ts';
import { read } from './pages.ts';

const READ_ONLY_TOKEN = 'test-reader';

test('each operation answers as the OpenAPI file says, and needs the credentials that it names', async () => {
  const spec = parse(read('docs/openapi.yaml'), { maxAliasCount: -1 });
  const worker = await startWorker({ READ_ONLY_TOKEN });
  onTestFinished(worker.stop);
  const ajv = new Ajv2020({ strict: false, validateFormats: false });
  for (const [path, { parameters: _, ...item }] of Object.entries(spec.paths)) {
    for (const [method, operation] of Object.entries(item)) {
      const { parameters = [], requestBody, responses, security = spec.security } = operation;
      const query = new URLSearchParams(
        parameters.filter(({ example }) => example).map(({ name, example }) => [name, example]),
      );
      const body = JSON.stringify(requestBody?.content['application/json']?.example);
      const init = { method: method.toUpperCase(), body, headers: body && { 'content-type': 'application/json' } };
      const call = (token) => worker.call(`${path.replace(/\{\w+\}/g, 'none')}?${query}`, token, init);
      const schemes = security.map((requirement) => Object.keys(requirement)[0]);
      const name = `${method} ${path}`;
      const isClosed = schemes.length > 0 && !schemes.includes(undefined);
      expect((await call()).status === 401, name).toBe(isClosed);
      if (isClosed) {
        const isLetIn = ![401, 403].includes((await call(READ_ONLY_TOKEN)).status);
        expect(isLetIn, `${name} with the read-only token`).toBe(schemes.includes('readOnlyToken'));
      }

      const response = await call(schemes.includes('secretToken') ? SECRET_TOKEN : ADMIN_TOKEN);
      const described =
        responses[response.status] ?? (response.status >= 400 && response.status < 500 && responses.default);
      expect(described, `${name} answered ${response.status}`).toBeTruthy();
      const { content } = described.$ref ? spec.components.responses[described.$ref.split('/').pop()] : described;
      const [schema, text] = [content?.['application/json']?.schema, await response.text()];
      if (schema && text)
        expect(ajv.validate({ ...schema, components: spec.components }, JSON.parse(text)) || ajv.errors, name).toBe(
          true,
        );
    }
  }
});
