// Which test runs each shell block of the manual, by the block's name. test/docs checks that none is left out.

/** Blocks that commands.test.ts runs to their end, with what each has to print. */
export const EXPECTED = {
  'alerts#scrape-it 2': /^apm_edge_setting_faults 0$/m,
  'custom-domain#a-custom-domain': /shop.example may send events.*No check failed/s,
  'delivery#parking': /Reason: .*not an envelope.*Discarded 1 item/s,
  'deploying#check-before-you-deploy': /Nothing was sent to Cloudflare/,
  'deploying#deploy-from-ci': /Deployed apm-edge\./,
  'kibana#central-configuration': /transaction_sample_rate.*0\.2/,
  'opentelemetry#send-from-a-service': /^200$/,
  'source-maps#uploading-with-the-command': /1 uploaded.*1 uploaded/s,
  'source-maps#adding-debug-ids-to-a-finished-build': /1 injected.*1 uploaded/s,
  'source-maps#when-a-frame-is-not-mapped': /checkout at .*src\/cart.ts:2/,
  'source-maps#listing-and-deleting': /shop +1\.4\.1.*Deleted 1 source map/s,
  'source-maps-reference#servers': /1 uploaded/,
  'troubleshooting#when-events-do-not-arrive': /No check failed.*apm-edge-doctor +[1-9]/s,
  'upgrading#roll-back': /^\{"documents":\d+\}$/,
};

/** Blocks that go on until they are interrupted. commands.test.ts has a test for each. */
export const LONG_RUNNING = {
  dev: 'running-locally#running-it-locally',
  tail: 'running-locally#watch-events-arrive',
  wranglerDev: 'running-locally#with-wrangler-dev',
};

/** Blocks that install packages, or follow one that does. test/e2e/package/package.test.ts runs them. */
export const IN_A_CLONE = {
  start: 'README#try-it',
  firstError: 'README#try-it 2',
  commands: 'README#use-it',
  deploy: 'README#use-it 2',
  init: 'deploying#use-a-folder-of-your-own',
};

/** commands.test.ts runs it last and in the repository, because it builds the Worker again. */
export const BENCHMARK = 'performance#performance';

/** These blocks build an application. test/e2e/frameworks/recipe.ts runs them. */
export const RECIPES = ['frameworks#nextjs', 'frameworks#angular', 'frameworks#parcel'];
