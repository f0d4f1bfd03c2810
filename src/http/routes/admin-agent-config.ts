import { Hono } from 'hono';
import { deleteConfig, listConfigs, saveConfig } from '../../agent-config/store.ts';
import { InvalidAgentConfig, validateAgentConfig } from '../../agent-config/validate.ts';
import type { AgentConfigListReply, AgentConfigSavedReply } from '../../api/agent-config.ts';
import type { AppEnv } from '../context.ts';
import { jsonBody } from '../inputs.ts';
import { HttpError } from '../replies.ts';

export const agentConfigAdminRoutes = new Hono<AppEnv>()
  .get('/admin/agent-config', async (c) =>
    c.json({ configs: await listConfigs(c.env.DB) } satisfies AgentConfigListReply),
  )
  .put('/admin/agent-config', async (c) => {
    try {
      const { input, warnings } = validateAgentConfig(await jsonBody(c));
      return c.json({ config: await saveConfig(c.env.DB, input), warnings } satisfies AgentConfigSavedReply);
    } catch (error) {
      throw error instanceof InvalidAgentConfig ? new HttpError(400, error.message) : error;
    }
  })
  .delete('/admin/agent-config', async (c) => {
    const scope = { service: c.req.query('service') ?? '', environment: c.req.query('environment') ?? '' };
    if (await deleteConfig(c.env.DB, scope)) return c.json({ deleted: scope });
    throw new HttpError(
      404,
      'no entry was made here for that service and environment; delete an entry of Kibana’s in Kibana',
    );
  });
