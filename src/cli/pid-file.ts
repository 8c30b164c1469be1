import { readFileSync, rmSync, writeFileSync } from 'node:fs';

function read(path: string): string {
  try {
    return readFileSync(path, 'latin1');
  } catch {
    return '';
  }
}

/** The process that a PID file names, if it is alive and its command holds `program`. After a reboot it may be any other. */
export function runningProcess(path: string, program: string): number | undefined {
  const pid = Number.parseInt(read(path), 10);
  const isOther = pid > 0 && pid !== process.pid && pid !== process.ppid;
  return isOther && read(`/proc/${pid}/cmdline`).includes(program) ? pid : undefined;
}

/** Returns a function that removes the file again, if the process is still allowed to. */
export function writePidFile(path: string): () => void {
  writeFileSync(path, `${process.pid}\n`, { mode: 0o644 });
  return () => {
    try {
      if (read(path) === `${process.pid}\n`) rmSync(path);
    } catch {
      // Root has been dropped. A stale PID file harms nobody.
    }
  };
}
