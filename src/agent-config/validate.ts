// An agent ignores a setting that it cannot read and says so only in its own log, so known settings are checked here.

import type { AgentConfigInput } from '../api/agent-config.ts';
import { object } from '../cluster/shapes.ts';
import { MAX_KEYWORD_CHARACTERS } from '../platform/limits.ts';
import { nearestName } from '../settings/misspelling.ts';

export class InvalidAgentConfig extends Error {}

type Rule = [accepts: (value: string) => boolean, expected: string];

const shape = (pattern: RegExp, expected: string): Rule => [(value) => pattern.test(value), expected];
const oneOf = (...choices: string[]): Rule => [(value) => choices.includes(value), `one of ${choices.join(', ')}`];
const integer = (least: number, most: number): Rule => [
  (value) => /^-?\d+$/.test(value) && Number(value) >= least && Number(value) <= most,
  `a whole number from ${least} to ${most}`,
];

const FRACTION = shape(/^(0(\.\d+)?|1(\.0+)?)$/, 'a number from 0 to 1');

const RULES: [Rule, names: string][] = [
  [FRACTION, 'transaction_sample_rate stress_monitor_gc_stress_threshold stress_monitor_gc_relief_threshold'],
  [FRACTION, 'stress_monitor_system_cpu_stress_threshold stress_monitor_system_cpu_relief_threshold'],
  [integer(-1, 32_000), 'transaction_max_spans stack_trace_limit'],
  [oneOf('off', 'errors', 'transactions', 'all'), 'capture_body'],
  [oneOf('trace', 'debug', 'info', 'warning', 'error', 'critical', 'off'), 'log_level'],
  [oneOf('off', 'shade', 'replace', 'override'), 'log_ecs_reformatting'],
  [oneOf('continue', 'restart', 'restart_external'), 'trace_continuation_strategy'],
  [shape(/^\d+(b|kb|mb|gb)$/i, 'a size such as 768kb'), 'api_request_size'],
  [
    oneOf('true', 'false'),
    `recording capture_headers span_compression_enabled circuit_breaker_enabled log_sending dedot_custom_metrics
     enable_log_correlation enable_experimental_instrumentations profiling_inferred_spans_enabled use_path_as_transaction_name`,
  ],
  [
    shape(/^(-?\d+(us|ms|s|m)|0|-1)$/, 'a duration such as 50ms, 10s or 1m'),
    `api_request_time server_timeout exit_span_min_duration span_min_duration span_frames_min_duration
     span_stack_trace_min_duration span_compression_exact_match_max_duration span_compression_same_kind_max_duration
     stress_monitor_cpu_duration_threshold profiling_inferred_spans_min_duration profiling_inferred_spans_sampling_interval`,
  ],
  [
    [() => true, 'any text'],
    `sanitize_field_names transaction_ignore_urls transaction_ignore_user_agents transaction_name_groups trace_methods
     ignore_message_queues ignore_exceptions disable_instrumentations enable_instrumentations disable_metrics
     capture_body_content_types capture_jmx_metrics application_packages unnest_exceptions baggage_to_attach
     profiling_inferred_spans_included_classes profiling_inferred_spans_excluded_classes`,
  ],
];

const RULE_BY_NAME = new Map(RULES.flatMap(([rule, names]) => names.split(/\s+/).map((name) => [name, rule] as const)));

function suggestionFor(name: string): string {
  const meant = nearestName(name.replace(/^elastic_apm_/i, ''), [...RULE_BY_NAME.keys()]);
  return meant ? `. Did you mean ${meant}?` : '';
}

function scopeText(body: Record<string, unknown>, field: string): string {
  const value = body[field] ?? '';
  if (typeof value === 'string' && value.length <= MAX_KEYWORD_CHARACTERS) return value;
  throw new InvalidAgentConfig(`${field} must be a string of up to ${MAX_KEYWORD_CHARACTERS} characters`);
}

function settingText(name: string, value: unknown): string {
  if (!/^[a-z][a-z\d_.]*$/.test(name))
    throw new InvalidAgentConfig(
      `${JSON.stringify(name)} is not the name of a setting; write it in snake_case${suggestionFor(name)}`,
    );
  if (typeof value === 'object') throw new InvalidAgentConfig(`${name} must be a string, a number or a boolean`);
  const text = String(value);
  const [accepts, expected] = RULE_BY_NAME.get(name) ?? [];
  if (accepts && !accepts(text))
    throw new InvalidAgentConfig(`${name} must be ${expected}, not ${JSON.stringify(text)}`);
  return text;
}

/** An unknown agent setting is kept with a warning, because agents gain settings between our releases. */
export function validateAgentConfig(sent: unknown): { input: AgentConfigInput; warnings: string[] } {
  const body = object(sent);
  const settings = object(body?.settings);
  if (!body || !settings) {
    throw new InvalidAgentConfig('expected {"service": "…", "environment": "…", "settings": {"name": "value"}}');
  }
  const unknownKey = Object.keys(body).find(
    (key) => !['service', 'environment', 'agent_name', 'settings'].includes(key),
  );
  // Unknown keys are refused, because a misspelt `service` would configure every service.
  if (unknownKey)
    throw new InvalidAgentConfig(
      `${JSON.stringify(unknownKey)} is not one of service, environment, agent_name and settings`,
    );
  const entries = Object.entries(settings).sort(([a], [b]) => (a < b ? -1 : 1));
  return {
    input: {
      service: scopeText(body, 'service'),
      environment: scopeText(body, 'environment'),
      agent_name: scopeText(body, 'agent_name'),
      settings: Object.fromEntries(entries.map(([name, value]) => [name, settingText(name, value)])),
    },
    warnings: entries
      .filter(([name]) => !RULE_BY_NAME.has(name))
      .map(([name]) => `${name} is not a known setting, and is passed on unchecked${suggestionFor(name)}`),
  };
}
