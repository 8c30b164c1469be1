import fs from 'node:fs';
import { type Lab, Program, until } from './lab.js';

/** Stands in for syslog or a service manager. Its output is what it was sent, run together. */
export async function unixDatagramSink(lab: Lab, name: string) {
  const path = lab.path(name);
  const sink = new Program(['socat', '-u', `UNIX-RECV:${path},mode=666`, 'STDOUT'], lab.path(`${name}.received`));
  lab.defer(() => sink.stop());
  await until(path, () => fs.existsSync(path));
  return { path, sink };
}
