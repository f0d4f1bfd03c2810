import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';

function statOf(pid) {
  try {
    return readFileSync(`/proc/${pid}/stat`, 'utf8');
  } catch {
    // It has ended since the folder was listed.
    return '';
  }
}

/** Read from /proc on Linux, where a slim image has no `ps`. */
export function livingProcesses() {
  const lines =
    process.platform === 'linux'
      ? readdirSync('/proc').filter(Number).map(statOf)
      : execFileSync('ps', ['-A', '-o', 'pid=,ucomm=,stat=,ppid='], { encoding: 'utf8' }).split('\n');
  return lines.flatMap((line) => {
    const [, pid, name, state = 'Z', parent] = /^ *(\d+) \(?(.*?)\)? +([A-Za-z])\S* +(\d+)/.exec(line) ?? [];
    return state === 'Z' ? [] : { pid, parent, name };
  });
}
