import fs from 'node:fs';
import { join } from 'node:path';
import pLimit from 'p-limit';
import { expect } from 'vitest';
import { command, type Host, type Lab, Program, sleep } from './lab.js';

/** Starts tcpdump. The function that it returns ends the capture, and gives the file's path. */
export async function record(lab: Lab, host: Host, name = 'traffic.pcap', args = ['-i', 's0']) {
  const path = lab.path(name);
  const tcpdump = host.start([
    'tcpdump',
    '-Z',
    'root',
    '-U',
    '--immediate-mode',
    '-B',
    '16384',
    '-s',
    '9300',
    '-w',
    path,
    ...args,
  ]);
  await tcpdump.waitFor('listening on');
  return async () => {
    for (let size = -1; size !== fs.statSync(path).size; await sleep(200)) size = fs.statSync(path).size;
    await tcpdump.stop();
    return path;
  };
}

let serial = 0;

/** The report is the last thing that `compare --json` prints. */
export const reportIn = (output: string) => JSON.parse(/^\{$.*^\}$/ms.exec(output)?.[0] ?? JSON.stringify({ output }));

export async function compareCapture(lab: Lab, config: string, leases: string, capture: string, ...flags: string[]) {
  const args = ['compare', '-cf', lab.path(config), '-lf', lab.path(leases), '--pcap', capture, '--json', ...flags];
  const program = new Program([...command('dhcpctl'), ...args], lab.path(`compare-${serial++}`));
  return { status: await program.exited, ...reportIn(program.output) };
}

/** With KEEP_IN set to a folder, a check leaves its files there, to be compared again by hand. */
export function keep(lab: Lab, name: string) {
  if (process.env.KEEP_IN)
    fs.cpSync(lab.folder, join(process.env.KEEP_IN, name), { recursive: true, preserveTimestamps: true });
}

/** Each edit of the config must be the one cause in its report, with the line of the edit. */
export async function expectPlantsNamed(
  lab: Lab,
  config: string,
  capture: string,
  plants: [from: string, to: string, subject: string][],
) {
  const check = async ([from, to, subject]: (typeof plants)[number], index: number) => {
    const line = config.slice(0, config.indexOf(from)).split('\n').length;
    const source = `${lab.write(`planted-${index}.conf`, config.replace(from, to))}:${line}`;
    const report = await compareCapture(lab, `planted-${index}.conf`, 'dhcpd.leases', capture);
    expect.soft(report, to).toMatchObject({ status: 1, causes: [{ subject, source, count: report.different }] });
  };
  await pLimit(3).map(plants, check);
}
