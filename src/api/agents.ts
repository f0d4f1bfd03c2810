// This file says which agents run in a browser or on a phone.
import type { ApmDocument } from './document.ts';

type Sender = Pick<ApmDocument, 'agent' | 'service'>;

/** OpenTelemetry's web SDK reports `webjs` as its language, whatever its distribution is called. */
export const WEB_SDK_LANGUAGE = 'webjs';
const WEB_SDK_AGENT = `opentelemetry/${WEB_SDK_LANGUAGE}`;
const ELASTIC_BROWSER_AGENTS = ['rum-js', 'js-base'];
const IOS_AGENT = 'iOS/swift';
const ANDROID_AGENT = 'android/java';

export const BROWSER_AGENTS = [...ELASTIC_BROWSER_AGENTS, WEB_SDK_AGENT];
/**
 * APM Server writes the traces of Elastic's browser and iOS agents to the RUM data stream, but not those of Android or
 * OpenTelemetry's web SDK.
 */
const RUM_AGENTS = new Set([...ELASTIC_BROWSER_AGENTS, IOS_AGENT]);

/** Turns the agent name of a web SDK distribution, such as `acme/webjs/contrib`, into `opentelemetry/webjs`. */
export const withoutDistribution = (agent: string): string =>
  agent.split('/')[1] === WEB_SDK_LANGUAGE ? WEB_SDK_AGENT : agent;

export const isFromRumAgent = ({ agent }: Sender): boolean => RUM_AGENTS.has(agent?.name ?? '');

const isFromWebSdk = ({ service }: Sender): boolean => service?.language?.name === WEB_SDK_LANGUAGE;

export const isFromBrowserOrPhone = (sender: Sender): boolean =>
  isFromRumAgent(sender) || sender.agent?.name === ANDROID_AGENT || isFromWebSdk(sender);
