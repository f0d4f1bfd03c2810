import { parseArgs } from 'node:util';
import { settingNames } from '../settings.ts';
import { startLocalServer } from './local/server.ts';
import { inPackage } from './package-root.ts';

const { values } = parseArgs({
  allowPositionals: true,
  options: { port: { type: 'string', default: '8200' }, state: { type: 'string' } },
});
const server = await startLocalServer({
  port: Number(values.port),
  state: values.state,
  configPath: inPackage('wrangler.toml'),
  variables: (configured) => {
    const all = { ...configured };
    for (const name of settingNames()) if (process.env[name]) all[name] = process.env[name];
    return all.SECRET_TOKEN || all.ADMIN_TOKEN ? all : { ALLOW_UNAUTHENTICATED: 'true', ...all };
  },
  onLog: console.log,
});
await server.runSchedule();
