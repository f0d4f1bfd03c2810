import type { ServerOptions } from '../options.ts';

export { DOCTOR_NAME } from '../../../api/sampling.ts';

export interface DoctorOptions extends ServerOptions {
  secretToken?: string;
  origin?: string;
  /** The `--pause` and `--wait` options of `apm-edge doctor` are in seconds. */
  pause: number;
  wait: number;
}

export interface Check {
  name: string;
  result: 'ok' | 'note' | 'warning' | 'failed' | 'skipped';
  detail: string;
  fix?: string;
  /** `lines` holds any lines that the user must add to a file to fix the failed check. */
  lines?: string[];
}

export const ok = (name: string, detail: string): Check => ({ name, result: 'ok', detail });
export const note = (name: string, detail: string): Check => ({ name, result: 'note', detail });
export const skipped = (name: string, detail: string): Check => ({ name, result: 'skipped', detail });
export const warning = (name: string, detail: string, fix: string): Check => ({ name, result: 'warning', detail, fix });
export const failed = (name: string, detail: string, fix: string): Check => ({ name, result: 'failed', detail, fix });
