import { homedir } from 'node:os';

/** Expands a leading `~`, which shells leave alone in quotes, after `--option=`, and on Windows. */
export const expandHome = (path: string): string => path.replace(/^~(?=$|[\\/])/, () => homedir());
