import { describe, expect, test } from 'vitest';
import { namedMap, outcomeOf, upload } from './bindings.ts';

describe('a map is found', () => {
  test.each([
    ['/static/app.js', 'https://cdn.example:8443/static/app.js?v=2#x'],
    ['https://shop.example/static/app.js?v=1', 'http://cdn.example/static/app.js'],
    ['/static/app.js.map', 'https://shop.example/static/app.js'],
    ['static/app.js', 'https://shop.example/a/../static/./app.js'],
    ['./static\\app.js', 'https://shop.example//static/app.js'],
    ['~/static/app.js', 'capacitor://localhost/static/app.js'],
    ['//cdn.example/static/app.js', 'file:///static/app.js'],
    ['/pages/[id] é.js', 'https://shop.example/pages/%5Bid%5D%20%C3%A9.js'],
    ['/pages/%5bid%5d-100%.js', 'https://shop.example/pages/[id]-100%.js'],
    ['/e\u0301.js', 'https://shop.example/%C3%A9.js'],
    ['/app/(shop)/cart/(.)item/page.js', 'https://shop.example/app/shop/cart/.item/page.js'],
    ['/app(1).js', 'https://shop.example/app1.js'],
    ['https://cdn.example/npm/@scope/lib@1.2.3/dist/lib.js', '1.2.3/dist/lib.js'],
    ['/app/(shop)/@modal/(.)cart/page.js', 'modal/.cart/page.js'],
    ['/lib@1.2.3.js', '1.2.3.js'],
  ])('under %s for %s', async (bundle, url) => {
    await upload(bundle, namedMap('found.ts'), { bundle });
    expect(await outcomeOf(bundle, url)).toBe('found.ts');
  });

  test('by exact host, then by bare path, then by the latest of other hosts', async () => {
    await upload('hosts', namedMap('a.ts'), { bundle: 'https://A.example:443/app.js' });
    await upload('hosts', namedMap('b.ts'), { bundle: 'https://b.example/app.js' });
    const outcomes = () => Promise.all(['a', 'c'].map((host) => outcomeOf('hosts', `http://${host}.example/app.js?x`)));
    expect(await outcomes()).toEqual(['a.ts', 'b.ts']);
    await upload('hosts', namedMap('bare.ts'));
    await upload('hosts', namedMap('d.ts'), { bundle: 'https://d.example/app.js' });
    expect(await outcomes()).toEqual(['a.ts', 'bare.ts']);
  });

  test('for a damaged URL only where one map fits, and never before the exact path', async () => {
    const bundles = ['/(a)/b/x.js', '/a/(b)/x.js', '/one@1/y.js', '/two@1/y.js', '/c/z.js', '/(c)/z.js', '/p@2/w.js'];
    for (const bundle of bundles) await upload('damaged', namedMap(bundle), { bundle });
    for (const url of ['https://shop.example/a/b/x.js', '1/y.js', 'https://shop.example/2/w.js']) {
      expect(await outcomeOf('damaged', url)).toContain('no source map');
    }
    expect(await outcomeOf('damaged', 'https://shop.example/c/z.js')).toBe('/c/z.js');
  });

  test('by query where one path serves several bundles', async () => {
    for (const name of ['a', 'b']) await upload('queries', namedMap(`${name}.ts`), { bundle: `/load?module=${name}` });
    expect(await outcomeOf('queries', 'https://shop.example/load?module=a')).toBe('a.ts');
  });

  test('for each of many services that share a path', async () => {
    const services = Array.from({ length: 12 }, (_, at) => `team-${at}`);
    for (const service of services) await upload(service, namedMap(service), { bundle: '/main.js' });
    expect(await Promise.all(services.map((service) => outcomeOf(service, '/main.js')))).toEqual(services);
  });

  test('without the prefixes in the settings, on either side', async () => {
    const settings = { SOURCEMAP_STRIP_PREFIXES: '/releases/*/, https://cdn.example/shop, dist' };
    await upload('prefixes', namedMap('stripped.ts'), { bundle: '/dist/js/app.js' });
    const urls = ['/releases/42/js/app.js', 'https://cdn.example/shop/js/app.js', '/js/app.js'];
    for (const url of urls) expect(await outcomeOf('prefixes', url, { settings })).toBe('stripped.ts');
    for (const url of ['https://other.example/shop/js/app.js', '/distant/js/app.js']) {
      expect(await outcomeOf('prefixes', url, { settings })).toContain('no source map');
    }
  });

  test('under another service by a hashed name, if that is switched on', async () => {
    const settings = { SOURCEMAP_MATCH_HASHED_NAMES: 'true' };
    for (const bundle of ['/cart-Bx3_k9Qz.js', '/remoteEntry.js'])
      await upload('remote', namedMap('remote.ts'), { bundle });
    expect(await outcomeOf('shell', '/mf/cart-Bx3_k9Qz.js', { settings })).toBe('remote.ts');
    expect(await outcomeOf('shell', '/mf/cart-Bx3_k9Qz.js', { settings, version: '' })).toBe('remote.ts');
    expect(await outcomeOf('shell', '/remoteEntry.js', { settings })).toContain('no source map');
    expect(await outcomeOf('shell', '/cart-Bx3_k9Qz.js')).toContain('no source map');
  });
});

test.each([
  ['shop', '1.4.2', '/js/pay.js', 'a map for this path exists under version 1.4.1'],
  ['shop', '1.4.1', '/cdn/js/pay.js', 'this version has a map for /js/pay.js, the same file name under another path'],
  ['shop', '1.4.2', '/cdn/js/pay.js', 'a map for /js/pay.js exists under version 1.4.1'],
  ['shop', '1.4.1', '/js/menu.22.js', 'this version has maps for other bundles only, such as /js/menu.11.js'],
  ['shop', '1.4.2', '/js/menu.22.js', "this version has no maps, and the service's latest upload is for version 1.4.1"],
  ['Shop', '1.4.1', '/js/pay.js', 'a map for this path exists under service shop, version 1.4.1'],
  ['blog', '1', '/js/post.js', 'no map has been uploaded for this service'],
])('a miss for %s %s %s names the nearest map', async (service, version, path, nearest) => {
  for (const bundle of ['/js/menu.11.js', '/js/pay.js'])
    await upload('shop', namedMap('x.ts'), { version: '1.4.1', bundle });
  expect(await outcomeOf(service, `https://shop.example${path}?key=1`, { version })).toBe(
    `no source map for service ${service}, version ${version}, path ${path}: ${nearest}`,
  );
});
