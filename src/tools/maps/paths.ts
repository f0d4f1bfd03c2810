import { homedir } from 'node:os';

/** A shell leaves `~/` alone in quotes and after `--option=`, and Windows' shells always do. */
export const expandHome = (path: string): string => path.replace(/^~(?=$|[\\/])/, () => homedir());
