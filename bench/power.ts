import { type Contender, ISC, ISC_DELAYED, installed, kea, OURS } from './servers.js';
import { CAMPUS, SERVER } from './site.js';
import { type Figures, printTable } from './table.js';
import { generator, Testbed } from './testbed.js';

const CLIENTS = 100_000;

const measure = (contender: Contender, pingCheck: boolean, cutOff: number): Promise<Figures> =>
  Testbed.with(async (testbed) => {
    // The relays' namespace has every address of the campus, and would answer each ping.
    await testbed.run('clients', ['sh', '-c', 'echo 1 > /proc/sys/net/ipv4/icmp_echo_ignore_all']);
    const { program } = await contender.start(testbed, { ...CAMPUS, pingCheck });
    const args = [CAMPUS.subnets, SERVER, CLIENTS, cutOff].map(String);
    const figures = JSON.parse(await testbed.run('clients', [generator('power'), ...args])) as Figures;
    return { ...figures, peak_mb: program.megabytes('VmHWM') };
  });

/** One round only, since a server that is not done takes the whole `cutOff`. */
export async function powerReturns(cutOff: number): Promise<void> {
  const rows: [string, Figures][] = [];
  for (const contender of installed([OURS, ISC, ISC_DELAYED])) {
    for (const pingCheck of [true, false])
      rows.push([
        `${contender.name}, ping-check ${pingCheck ? 'on' : 'off'}`,
        await measure(contender, pingCheck, cutOff),
      ]);
  }
  for (const contender of installed([kea(0), kea(2)]))
    rows.push([`${contender.name} (2.2 has no ping check)`, await measure(contender, false, cutOff)]);
  printTable(`100,000 new clients ask at once. Seconds until 99% and all have a lease, if under ${cutOff}`, rows);
}
