// These frameworks' recipes run in every CI run. The other recipes are in test/e2e/on-request/recipes.test.ts.
import { test } from 'vitest';
import { ANGULAR, ASTRO, NUXT } from './apps.ts';
import { followRecipe, useWorkerAndBrowser } from './recipe.ts';

useWorkerAndBrowser();

test.for(Object.entries({ Astro: ASTRO, Nuxt: NUXT, Angular: ANGULAR }))(
  '%s gives right frames and lasting groups, and serves no source',
  { timeout: 900_000 },
  ([, app]) => followRecipe(app),
);
