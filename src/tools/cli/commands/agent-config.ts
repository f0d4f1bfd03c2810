import type { Command } from 'commander';
import type { AgentConfig, AgentConfigListReply, AgentConfigSavedReply } from '../../../api/agent-config.ts';
import { callApi } from '../../client/api.ts';
import { CliError, EXIT } from '../../client/errors.ts';
import { type ServerOptions, withServerOptions } from '../options.ts';
import { examples, print, table } from '../output.ts';

interface ScopeOptions extends ServerOptions {
  service?: string;
  environment?: string;
  agent?: string;
}

const PATH = '/admin/agent-config';

const listConfigs = (options: ServerOptions): Promise<AgentConfigListReply> => callApi(options, 'GET', PATH);

function tableOf(configs: AgentConfig[]): string {
  const rows = configs.map(({ service, environment, source, applied, settings }) => [
    service || '(all)',
    environment || '(all)',
    source,
    applied ? 'yes' : 'no',
    Object.entries(settings)
      .map((setting) => setting.join('='))
      .join(' '),
  ]);
  return table(['service', 'environment', 'source', 'applied', 'settings'], rows, 'No entries.');
}

async function list(options: ServerOptions): Promise<void> {
  const reply = await listConfigs(options);
  print(options, reply, () => [tableOf(reply.configs)]);
}

async function set(assignments: string[], options: ScopeOptions): Promise<void> {
  const { service = '', environment = '' } = options;
  const changes = assignments.map((assignment) => {
    const [, name, value] = /^([^=]+)=(.*)$/s.exec(assignment) ?? [];
    if (!name) throw new CliError(`"${assignment}" is not name=value`, EXIT.usage);
    return [name, value];
  });
  const { configs } = await listConfigs(options);
  const earlier = configs.find(
    (entry) => entry.source === 'api' && entry.service === service && entry.environment === environment,
  );
  const merged = Object.entries({ ...earlier?.settings, ...Object.fromEntries(changes) }).filter(
    ([, value]) => value !== '',
  );
  const body = {
    service,
    environment,
    agent_name: options.agent ?? earlier?.agent_name,
    settings: Object.fromEntries(merged),
  };
  const reply = await callApi<AgentConfigSavedReply>(options, 'PUT', PATH, { body });
  print(options, reply, () => [tableOf([reply.config]), ...reply.warnings.map((warning) => `warning: ${warning}`)]);
}

async function remove(options: ScopeOptions): Promise<void> {
  const reply = await callApi(options, 'DELETE', PATH, {
    query: { service: options.service, environment: options.environment },
  });
  print(options, reply, () => ['Deleted.']);
}

export function addAgentConfigCommands(program: Command): void {
  const config = program.command('agent-config').description('change the settings of running agents');
  const scoped = (command: Command): Command =>
    withServerOptions(command)
      .option('--service <name>', 'default: every service')
      .option('--environment <name>', 'default: every environment');
  withServerOptions(config.command('list'))
    .description("list the entries, Kibana's included")
    .addHelpText('after', examples('agent-config list'))
    .action(list);
  scoped(config.command('set <name=value...>'))
    .description("change some of an entry's settings; an empty value removes one")
    .option('--agent <name>', "the agent that it is for; a backend agent's entry is hidden from browsers")
    .addHelpText(
      'after',
      examples('agent-config set transaction_sample_rate=0.2 --service shop --environment production'),
    )
    .action(set);
  scoped(config.command('delete'))
    .description('delete an entry')
    .addHelpText('after', examples('agent-config delete --service shop'))
    .action(remove);
}
