// A test's process and its server's process exchange these messages. Each request gets one reply with the same id.

export type Setting = string | number | boolean | string[] | object;

export type Request =
  | { action: 'start'; port: number; settings: Record<string, Setting> }
  | { action: 'settle'; timeoutMs: number; openStreamMs?: number };

export interface Reply {
  id: number;
  url?: string;
  error?: string;
}

export type FromServer = Reply | { log: string };
