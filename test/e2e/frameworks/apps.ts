// These are the smallest applications that each recipe can be tried on. The recipe itself adds the configuration.
import { createHash } from 'node:crypto';
import { globSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { EDITED, PAY } from './recipe.ts';

const PAY_FUNCTION = `${EDITED}\nfunction pay() {\n  ${PAY}\n}`;
const BUTTONS = '<button id="pay">Pay</button><button id="ship">Ship</button>';
const plainScript = (folder) => `import '${folder}/apm.js';
import { ship } from '${folder}/cart.js';
${PAY_FUNCTION}
document.querySelector('#pay').onclick = pay;
document.querySelector('#ship').onclick = ship;`;
const reactPage = (folder, more = '') => `import { ship } from '${folder}/cart.js';
${PAY_FUNCTION}
export default function Page() {
  return <p><button id="pay" onClick={pay}>Pay</button><button id="ship" onClick={ship}>Ship</button>${more}</p>;
}`;

const plain = (section, build, script = '/src/index.js', page = 'index.html') => ({
  packages: 'frameworks',
  sections: [section],
  build,
  served: 'dist',
  files: { 'src/index.js': plainScript('.'), [page]: `${BUTTONS}<script type="module" src="${script}"></script>` },
});

export const ASTRO = {
  packages: 'astro',
  sections: ['astro'],
  build: 'npx astro build',
  served: 'dist',
  files: {
    // Both scripts are separate, so that the second is small enough for Astro to put it inside the page.
    'src/pages/index.astro': `${BUTTONS}<script src="../apm.js"></script><script src="../shop.js"></script>`,
    'src/shop.js': plainScript('.').replace("import './apm.js';", ''),
  },
};

export const NUXT = {
  packages: 'nuxt',
  sections: ['nuxt'],
  build: 'npx nuxt build',
  start: 'node .output/server/index.mjs',
  served: '.output/public',
  // Nuxt shows a plugin's warnings and errors, but nothing else that it prints.
  prints: /^(?!.*apm-edge)/s,
  files: {
    'app/app.vue': `<template><button id="pay" @click="pay">Pay</button><button id="ship" @click="ship">Ship</button></template>
<script setup>
import { ship } from '../src/cart.js';
const count = ref(0);
${PAY_FUNCTION}
</script>
<style>button { color: red }</style>`,
  },
};

function expectRightHashes(project) {
  const read = (name) => readFileSync(join(project, 'dist/shop/browser', name));
  const listed = Object.entries(JSON.parse(read('ngsw.json')).hashTable);
  expect(listed.map(([name]) => name)).toContainEqual(expect.stringMatching(/main.*\.js$/));
  expect(listed).toEqual(listed.map(([name]) => [name, createHash('sha1').update(read(name)).digest('hex')]));
}

const angularApp = (options) => ({
  packages: 'angular',
  sections: ['angular'],
  served: 'dist/shop/browser',
  check: expectRightHashes,
  files: {
    'angular.json': JSON.stringify({
      version: 1,
      projects: {
        shop: {
          projectType: 'application',
          root: '',
          architect: {
            build: {
              builder: '@angular/build:application',
              options: {
                browser: 'src/main.ts',
                index: 'src/index.html',
                tsConfig: 'tsconfig.json',
                outputHashing: 'all',
                serviceWorker: 'ngsw-config.json',
                ...options,
              },
            },
          },
        },
      },
    }),
    'ngsw-config.json': JSON.stringify({
      index: '/index.html',
      assetGroups: [{ name: 'app', resources: { files: ['/index.html', '/*.js'] } }],
    }),
    'tsconfig.json': JSON.stringify({
      compilerOptions: { strict: true, allowJs: true, skipLibCheck: true, target: 'ES2022', module: 'preserve' },
      files: ['src/main.ts'],
    }),
    'src/index.html': '<!doctype html><html><head></head><body><app-shop></app-shop></body></html>',
    'src/main.ts': `import { Component } from '@angular/core';
import { bootstrapApplication } from '@angular/platform-browser';
import { ship } from './cart.js';
import { reportErrors } from './report-errors';
declare global { var edited: string[]; }
${EDITED}
@Component({
  selector: 'app-shop',
  template: '<button id="pay" (click)="pay()">Pay</button><button id="ship" (click)="ship($event)">Ship</button>',
})
export class Shop {
  ship = ship;
  pay() {
    ${PAY}
  }
}
bootstrapApplication(Shop, { providers: [reportErrors] });`,
  },
});

export const ANGULAR = angularApp({});

const NEXT = {
  packages: 'frameworks',
  sections: ['nextjs'],
  start: 'npx next start --hostname 127.0.0.1',
  served: '.next/static',
  moreBugs: { GET: 'shop-server' },
  files: {
    'app/layout.jsx': 'export default function Layout({ children }) { return <html><body>{children}</body></html>; }',
    'app/page.jsx': `'use client';\n${reactPage('../src', `<button id="GET" onClick={() => fetch('/stock')}>Stock</button>`)}`,
    'app/stock/route.js': `${EDITED}\nexport function GET() {\n  throw new Error('empty shelf');\n}`,
  },
};

/** The style sheet goes into the script, and its map must not go along. */
const withStyles = (bundler, build) => {
  const app = plain(bundler, build, '/main.js', 'dist/index.html');
  const files = {
    'src/index.js': `import './shop.css';\n${app.files['src/index.js']}`,
    'src/shop.css': 'button { color: red }',
    [`${bundler}.config.js`]: `import apmEdge from 'apm-edge/plugin';
import Compression from 'compression-webpack-plugin';
const rules = [{ test: /\\.css$/, type: 'javascript/auto', use: ['style-loader', 'css-loader'] }];
export default { mode: 'production', module: { rules }, plugins: [new Compression(), apmEdge.${bundler}()] };`,
  };
  return { ...app, files: { ...app.files, ...files } };
};

const VITE = plain('vite', 'npx vite build');

/** These run only on request. The last ones are a recipe together with something that has published maps before. */
export const OTHERS = {
  Vite: VITE,
  'Next.js': NEXT,
  'Next.js on webpack': { ...NEXT, sections: ['nextjs', 'nextjs-on-webpack'], build: 'npx next build --webpack' },
  SvelteKit: {
    packages: 'frameworks',
    sections: ['sveltekit'],
    build: 'npx vite build',
    served: 'build',
    files: {
      'src/app.html': '<html><head>%sveltekit.head%</head><body><div>%sveltekit.body%</div></body></html>',
      'src/routes/+layout.js': 'export const prerender = true;',
      'src/service-worker.js': `${EDITED}\nself.onfetch = () => {};`,
      'src/routes/+page.svelte': `<script>\nimport { ship } from '../cart.js';\n${PAY_FUNCTION}\n</script>
<button id="pay" onclick={pay}>Pay</button><button id="ship" onclick={ship}>Ship</button>`,
    },
  },
  'React Router': {
    packages: 'frameworks',
    sections: ['react-router'],
    build: 'npx react-router build',
    start: 'npx react-router-serve build/server/index.js',
    served: 'build/client',
    check: (project) => expect(globSync('build/**/*.map', { cwd: project })).toEqual([]),
    files: {
      'app/routes.js': "export default [{ index: true, file: 'page.jsx' }];",
      'app/page.jsx': reactPage('../src'),
      'app/root.jsx': `import { Outlet, Scripts } from 'react-router';
export default function Root() { return <html><head /><body><Outlet /><Scripts /></body></html>; }`,
      'app/entry.client.jsx': `import '../src/apm.js';
import { hydrateRoot } from 'react-dom/client';
import { HydratedRouter } from 'react-router/dom';
hydrateRoot(document, <HydratedRouter />);`,
    },
  },
  webpack: plain('webpack', 'npx webpack', '/main.js', 'dist/index.html'),
  Rspack: plain('rspack', 'npx rspack build', '/main.js', 'dist/index.html'),
  Rsbuild: {
    ...plain('rsbuild', 'npx rsbuild build'),
    files: { 'src/index.js': `document.body.innerHTML = '${BUTTONS}';\n${plainScript('.')}` },
  },
  // esbuild has no way for a plugin to print anything but a warning.
  esbuild: { ...plain('esbuild', 'node build.js', '/index.js', 'dist/index.html'), prints: /^$/ },
  Parcel: plain('parcel'),
  'Angular with integrity hashes': {
    ...angularApp({ subresourceIntegrity: true }),
    adapt: (commands) => commands.replace(/.* inject .*\n/, ''),
    prints: /^(?!.*inject).*\d+ uploaded/s,
  },
  'webpack with css-loader and compression': withStyles('webpack', 'npx webpack'),
  'Rspack with css-loader and compression': withStyles('rspack', 'npx rspack build'),
  'Nuxt with the plugin alone': {
    ...NUXT,
    files: {
      ...NUXT.files,
      'nuxt.config.js':
        "import apmEdge from 'apm-edge/plugin';\nexport default { vite: { plugins: [apmEdge.vite()] } };",
    },
  },
  'Vite with vite-plugin-pwa and compression': {
    ...VITE,
    check: (project) => expect(globSync('dist/sw.js', { cwd: project })).toHaveLength(1),
    files: {
      ...VITE.files,
      'vite.config.js': `import apmEdge from 'apm-edge/plugin';
import { compression } from 'vite-plugin-compression2';
import { VitePWA } from 'vite-plugin-pwa';
export default { plugins: [VitePWA({ injectRegister: false }), apmEdge.vite(), compression()] };`,
    },
  },
};
