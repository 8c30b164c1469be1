import fs from 'node:fs';
import { basename } from 'node:path';
import { orNothing } from '../../linux/errors.js';
import { listInterfaces } from '../../linux/net/interfaces.js';
import { parseAddress6 } from '../../wire/address6.js';
import type { Role } from './model.js';

export interface IscProcess {
  readonly pid: number;
  readonly role: Role;
  readonly program: string;
  readonly args: readonly string[];
  /** The systemd service whose control group it is in. */
  readonly unit: string | undefined;
  /** False in another network namespace, such as a container's, or in a VRF. */
  readonly isOnOurNetwork: boolean;
}

const ALL_RELAY_AGENTS_AND_SERVERS = 'ff020000000000000000000000010002';
const WRITABLE = fs.constants.O_WRONLY | fs.constants.O_RDWR;

const read = (path: string): string => orNothing(() => fs.readFileSync(path, 'utf8')) ?? '';
const target = (link: string): string => orNothing(() => fs.readlinkSync(link))?.replace(/ \(deleted\)$/, '') ?? '';
const tableRows = (path: string): string[][] =>
  read(path)
    .split('\n')
    .map((line) => line.trim().split(/\s+/));

/** ISC's dhcrelay cuts `ADDRESS%INTERFACE#ID` into pieces in place, and /proc shows them as separate arguments. */
export function rejoinRelayArguments(pieces: readonly string[]): string[] {
  const rest = [...pieces];
  const args: string[] = [];
  for (let word = rest.shift(); word !== undefined; word = rest.shift()) {
    const flag = args.at(-1);
    if ((flag === '-l' || flag === '-u') && parseAddress6(word) !== undefined) word += `%${rest.shift()}`;
    if (flag === '-l' && /^\d+$/.test(rest[0] ?? '')) word += `#${rest.shift()}`;
    args.push(word);
  }
  return args;
}

function roleOf(name: string, args: readonly string[]): Role | undefined {
  if (name === 'dhcrelay') return args.some((word) => ['-6', '-l', '-u'].includes(word)) ? 'relay6' : 'relay';
  if (name !== 'dhcpd' || args.includes('-t') || args.includes('-T')) return undefined;
  return args.includes('-6') ? 'server6' : 'server';
}

export function findIscProcesses(): IscProcess[] {
  const pids = fs.readdirSync('/proc').filter((name) => /^\d+$/.test(name));
  return pids.flatMap((pid) => {
    const program = target(`/proc/${pid}/exe`);
    // dpkg-divert adds the suffix.
    const name = basename(program, '.distrib');
    if (!name.startsWith('dhc')) return [];
    const words = read(`/proc/${pid}/cmdline`).split('\0').slice(1).filter(Boolean);
    const role = roleOf(name, words);
    if (!role) return [];
    const [, unit, below] =
      /^\d+:(?:name=systemd)?:.*\/([^/\n]+\.service)(.*)$/m.exec(read(`/proc/${pid}/cgroup`)) ?? [];
    const isOnOurNetwork = target(`/proc/${pid}/ns/net`) === target('/proc/self/ns/net') && !below?.includes('/vrf/');
    const args = role === 'relay6' ? rejoinRelayArguments(words) : words;
    return { pid: Number(pid), role, program, args, unit, isOnOurNetwork };
  });
}

const descriptorsOf = (pid: number): string[] => orNothing(() => fs.readdirSync(`/proc/${pid}/fd`)) ?? [];

/** A server's lease file, whatever flag, statement or built-in default chose it. */
export function openLeaseFileOf(pid: number): string | undefined {
  const files = descriptorsOf(pid).filter((fd) => {
    const flags = Number.parseInt(/^flags:\s*(\d+)/m.exec(read(`/proc/${pid}/fdinfo/${fd}`))?.[1] ?? '', 8);
    return Number(fd) > 2 && flags & WRITABLE && orNothing(() => fs.statSync(`/proc/${pid}/fd/${fd}`).isFile());
  });
  const paths = files.map((fd) => target(`/proc/${pid}/fd/${fd}`));
  // It may have inherited others.
  return paths.length === 1 ? paths[0] : paths.find((path) => basename(path).includes('lease'));
}

export const workingFolderOf = (pid: number): string => target(`/proc/${pid}/cwd`) || '/';

export const variableOf = (pid: number, name: string): string | undefined =>
  read(`/proc/${pid}/environ`)
    .split('\0')
    .find((entry) => entry.startsWith(`${name}=`))
    ?.slice(name.length + 1);

/** For DHCPv4, ISC has a packet socket on each. The kernel does not say who joined an IPv6 group, so only named ones count. */
export function interfacesOf({ pid, role, args }: IscProcess): string[] {
  if (role === 'server6')
    return tableRows('/proc/net/igmp6').flatMap(([, name = '', group]) =>
      group === ALL_RELAY_AGENTS_AND_SERVERS && args.includes(name) ? name : [],
    );
  const sockets = descriptorsOf(pid).map((fd) => target(`/proc/${pid}/fd/${fd}`));
  const indexes = tableRows('/proc/net/packet')
    .filter((row) => sockets.includes(`socket:[${row.at(-1)}]`))
    .map((row) => Number(row[4]));
  return listInterfaces().flatMap(({ index, name, isUp }) => (isUp && indexes.includes(index) ? name : []));
}
