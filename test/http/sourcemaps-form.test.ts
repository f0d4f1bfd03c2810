import { expect, test } from 'vitest';
import { UploadForm } from '../../src/http/routes/sourcemaps-form.ts';
import { fieldsOf, formOf, inChunks } from '../sourcemaps/fixtures.ts';

test('a form reads the same in chunks of any size', async () => {
  const fields = fieldsOf('shop', '1.0-é-', '/app.js');
  const map = '{"a":"\r\n--\r\n------formdata"}\r\n--';
  const response = new Response(formOf({ service_name: 'shop', sourcemap: map, ...fields }));
  const bytes = await response.bytes();
  for (let size = 1; size <= bytes.length; size++) {
    const form = new UploadForm(response.headers.get('content-type'), inChunks(bytes, size));
    expect(await form.findMap()).toBe(true);
    const received = Buffer.concat(await Array.fromAsync(form.mapChunks())).toString();
    expect({ size, received, fields: form.fields }).toEqual({ size, received: map, fields });
  }
});
