import { messageOf } from './log.ts';

export const MISSING_MIGRATION_ADVICE =
  'the database lacks a migration. Run `npm run deploy` again, or under `wrangler dev`, ' +
  '`npx wrangler d1 migrations apply DB --local`';

/** Returns true if a D1 query failed because the Worker was deployed before its migrations were applied. */
export const lacksMigration = (error: unknown): boolean =>
  /no such (table|column)|has no column named/.test(messageOf(error));
