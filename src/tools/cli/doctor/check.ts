import type { ServerOptions } from '../options.ts';

export { DOCTOR_NAME } from '../../../api/sampling.ts';

export interface DoctorOptions extends ServerOptions {
  secretToken?: string;
  origin?: string;
  /** `pause` and `wait` are in seconds. */
  pause: number;
  wait: number;
}

export interface Check {
  name: string;
  result: 'ok' | 'note' | 'warning' | 'failed' | 'skipped';
  detail: string;
  fix?: string;
  /** The fix is to add these lines to a file. */
  lines?: string[];
}

export const ok = (name: string, detail: string): Check => ({ name, result: 'ok', detail });
export const note = (name: string, detail: string): Check => ({ name, result: 'note', detail });
export const skipped = (name: string, detail: string): Check => ({ name, result: 'skipped', detail });
export const warning = (name: string, detail: string, fix: string): Check => ({ name, result: 'warning', detail, fix });
export const failed = (name: string, detail: string, fix: string): Check => ({ name, result: 'failed', detail, fix });
