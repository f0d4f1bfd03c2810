import type { AgentConfig, AgentConfigScope } from '../api/agent-config.ts';

/** Picks one agent configuration, in this order: service and environment, service, environment, the catch-all. */
export function matchConfig(configs: AgentConfig[], asked: AgentConfigScope): AgentConfig | undefined {
  const rank = ({ service, environment, source }: AgentConfig): number =>
    (service ? 4 : 0) + (environment ? 2 : 0) + (source === 'api' ? 1 : 0);
  return configs
    .filter(
      ({ service, environment }) =>
        (!service || service === asked.service) && (!environment || environment === asked.environment),
    )
    .sort((a, b) => rank(b) - rank(a))[0];
}

/** Anyone can pose as a browser, so anonymous callers see only the sample rate of a browser's configuration. */
export function anonymousView({ agent_name, settings }: AgentConfig, allowedAgents: string[]): Record<string, string> {
  const isForBrowsers = !agent_name || allowedAgents.some((agent) => agent === '*' || agent_name.startsWith(agent));
  const { transaction_sample_rate } = settings;
  return isForBrowsers && transaction_sample_rate !== undefined ? { transaction_sample_rate } : {};
}
