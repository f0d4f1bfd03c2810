// These are the recipes of docs/frameworks.md that test/e2e/frameworks/recipes.test.ts leaves out.
import { test } from 'vitest';
import { OTHERS } from '../frameworks/apps.ts';
import { followRecipe, useWorkerAndBrowser } from '../frameworks/recipe.ts';

useWorkerAndBrowser();

test.for(Object.entries(OTHERS))(
  '%s gives right frames and lasting groups, and serves no source',
  { timeout: 900_000 },
  ([, app]) => followRecipe(app),
);
