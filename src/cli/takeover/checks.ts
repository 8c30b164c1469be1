// Turns ISC's running processes into a plan. It changes nothing, and throws a Failure for what cannot be taken over.
import fs from 'node:fs';
import { basename, dirname, resolve } from 'node:path';
import { ConfigFiles } from '../../config/config-files.js';
import { loadConfig } from '../../config/load-config.js';
import { serverSettings } from '../../server/settings.js';
import { formatAddress } from '../../wire/address.js';
import { type ParsedArguments, parseArguments, parsePort, UsageError } from '../arguments.js';
import { check } from '../check.js';
import { Failure } from '../dhcpctl/command.js';
import { DEFAULT_PATHS, DHCPD_FLAGS, REFUSED_FLAGS } from '../dhcpd-flags.js';
import { RELAY_FLAGS, relayOptionsOf } from '../dhcrelay/flags.js';
import { relayOptions6Of } from '../dhcrelay/flags6.js';
import { type IscProcess, interfacesOf, openLeaseFileOf, variableOf, workingFolderOf } from './isc-processes.js';
import { type Daemon, isServer, ROLES, type Role, type Service } from './model.js';
import { attempt, isActive, isEnabled, propertyOf, unitArguments } from './programs.js';

export interface Plan {
  readonly services: Service[];
  readonly filesToCopy: string[];
  readonly warnings: string[];
}

const USUAL_UNITS: Readonly<Record<Role, readonly string[]>> = {
  server: ['isc-dhcp-server', 'dhcpd'],
  server6: ['isc-dhcp-server6', 'dhcpd6', 'isc-dhcp-server'],
  relay: ['isc-dhcp-relay', 'dhcrelay'],
  relay6: ['isc-dhcp-relay6', 'dhcrelay6', 'isc-dhcp-relay'],
};
const SETTINGS_FILES = [
  ...['isc-dhcp-server', 'isc-dhcp-relay', 'isc-dhcp-relay6'].map((name) => `/etc/default/${name}`),
  ...['dhcpd', 'dhcpd6', 'dhcrelay'].map((name) => `/etc/sysconfig/${name}`),
];
/** Those that our units may write to. */
const USUAL_LEASE_FOLDERS = ['/var/lib/dhcp', '/var/lib/dhcpd', '/var/lib/dhcp/db'];
const OTHER_ROUTE = 'See "Keeping your service files" in the migration guide.';

const realPath = (path: string): string => (fs.existsSync(path) ? fs.realpathSync(path) : path);

/** Only a unit that is there for DHCP may be stopped: a daemon that was started by hand is in cron's or sshd's. */
async function unitOf({ pid, role, unit }: IscProcess): Promise<string> {
  if (unit && /dhcp|dhcrelay/.test(unit)) return unit;
  for (const name of USUAL_UNITS[role]) if (await isActive(`${name}.service`)) return `${name}.service`;
  throw new Failure(
    `ISC's ${ROLES[role].title} (process ${pid}) was not started by a DHCP service of systemd, so it could not be put back. Start it through its service, or switch by hand.`,
  );
}

/** The leases would have to move to or from the database while no server runs. */
export async function refuseDatabase(role: Role, args: ParsedArguments): Promise<void> {
  const environment = await propertyOf(ROLES[role].unit, 'Environment');
  if (args.has('--lease-store') || environment.includes('DHCPD_TS_LEASE_STORE='))
    throw new Failure(
      `${ROLES[role].unit} is set to keep its leases in PostgreSQL, which ISC dhcpd does not read. Switch by hand, with dhcpctl-ts import or export.`,
    );
}

/** Going back depends on it. */
export async function checkIscCanStart({ role, iscProgram, server }: Daemon): Promise<void> {
  if (!fs.existsSync(iscProgram)) throw new Failure(`${iscProgram} is gone. Install ISC's package again first.`);
  if (!server) return;
  const test = [iscProgram, `-${ROLES[role].ipVersion}`, '-t', '-cf', server.config];
  const { succeeded, errors } = await attempt(test);
  if (!succeeded) throw new Failure(`ISC dhcpd could not start again, since it refuses ${server.config}:\n${errors}`);
}

/** Our user is given the folder, so it must hold nothing else of worth. */
function checkLeaseFolder(leaseFile: string): void {
  const folder = dirname(leaseFile);
  const belongs = (name: string): boolean => name.startsWith(basename(leaseFile)) || /lease|^lost\+found$/.test(name);
  const stranger = fs.readdirSync(folder).find((name) => !belongs(name));
  if (stranger)
    throw new Failure(
      `The server must be able to write to the lease file's folder, but ${folder} also holds ${stranger}. Move the lease file to a folder of its own.`,
    );
}

/** ISC's arguments, with the files that it really uses. */
async function serverArguments({ pid, role, args }: IscProcess): Promise<{ given: string[]; leaseFile: string }> {
  for (const word of args) {
    const why = word === '-chroot' ? `our units have a sandbox instead. ${OTHER_ROUTE}` : REFUSED_FLAGS.get(word);
    if (why) throw new Failure(`ISC dhcpd runs with ${word}: ${why}`);
  }
  const named = parseArguments(args, DHCPD_FLAGS).get('-cf') ?? variableOf(pid, 'PATH_DHCPD_CONF');
  const config = resolve(workingFolderOf(pid), named ?? DEFAULT_PATHS.config);
  const leaseFile = openLeaseFileOf(pid);
  if (!leaseFile) throw new Failure(`Can't tell which lease file ISC dhcpd (process ${pid}) has open.`);
  const given = config === named && args.includes('-cf') ? [...args] : [...args, '-cf', config];
  const assumed = parseArguments(await unitArguments(role, 'show-given', given), DHCPD_FLAGS).get('-lf') ?? '';
  return { given: realPath(assumed) === leaseFile ? given : [...given, '-lf', leaseFile], leaseFile };
}

async function checkServer(
  isc: IscProcess,
  planned: string[],
  leaseFile: string,
  plan: Plan,
): Promise<Daemon['server']> {
  const { unit, ipVersion } = ROLES[isc.role];
  const args = parseArguments(planned, DHCPD_FLAGS);
  await refuseDatabase(isc.role, args);
  if (args.get('--control-socket') === 'none')
    throw new Failure(`${unit} is set to have no control socket, so it could not be verified.`);
  const config = args.get('-cf') ?? '';
  if ((await check({ ipVersion, configFile: config, leaseFile, strict: false, json: false, quiet: false })) !== 0)
    throw new Failure(`dhcpd-ts does not accept ${config} and ${leaseFile}, for the reasons above.`);

  const files = new ConfigFiles();
  const { policy } = await loadConfig(files, config, { ipVersion });
  const options = { leaseFile: args.get('-lf') ?? '', port: parsePort('-p', args.get('-p')) };
  const settings = serverSettings(policy.globals, options);
  if (realPath(settings.leaseFile) !== leaseFile)
    throw new Failure(`ISC dhcpd has its leases in ${leaseFile}, but ${unit} is set to use ${settings.leaseFile}.`);
  const isUsual = USUAL_LEASE_FOLDERS.includes(dirname(leaseFile));
  if (!isUsual) checkLeaseFolder(leaseFile);

  plan.filesToCopy.push(...files.states.keys(), leaseFile);
  if ([...files.states.values()].some(({ text }) => /^[^#\n]*\bexecute\s*\(/m.test(text)))
    plan.warnings.push(
      `${config} uses execute(). Its commands will run as the user dhcpd-ts, and can write only to the lease folder. "The units" in install.md shows how to allow more.`,
    );
  return {
    config,
    leaseFile,
    interfaces: interfacesOf(isc),
    port: settings.localPort,
    localAddress: settings.localAddress ? formatAddress(settings.localAddress) : undefined,
    hasUnusualLeaseFile: !isUsual || options.leaseFile !== leaseFile,
  };
}

function checkRelay(role: Role, planned: string[]): undefined {
  const args = parseArguments(planned, RELAY_FLAGS);
  if (role === 'relay6') relayOptions6Of(planned, args);
  else relayOptionsOf(args);
}

async function checkDaemon(isc: IscProcess, plan: Plan): Promise<Daemon> {
  const { role, program, args } = isc;
  const { unit, title } = ROLES[role];
  if (!(await attempt(['systemctl', 'cat', unit])).succeeded)
    throw new Failure(`systemd does not know ${unit}. The tarball's units are found only if it is in /usr/local.`);
  if ((await isActive(unit)) || (await isEnabled(unit)))
    throw new Failure(
      `${unit} is already running or enabled beside ISC's ${title}. Run: systemctl disable --now ${unit}`,
    );
  // The unit's script splits all else into words, and a saved argument is one line.
  const odd = args.find((word, at) => /\n|^#/.test(word) || (/\s/.test(word) && !/^-[clp]f$/.test(args[at - 1] ?? '')));
  if (odd) throw new Failure(`The argument "${odd}" of ISC's ${title} cannot be passed on. ${OTHER_ROUTE}`);

  const { given, leaseFile } = isServer(role) ? await serverArguments(isc) : { given: args, leaseFile: undefined };
  const real = await unitArguments(role, 'show-given', given);
  const planned = await unitArguments(role, 'show-planned', given);
  if (planned.join() !== real.join())
    plan.warnings.push(`/etc/default/dhcpd-ts changes the arguments of the ${title} to: ${planned.join(' ')}`);
  const daemon = {
    role,
    iscProgram: program,
    iscArguments: args,
    argumentsToSave: (await unitArguments(role, 'show-isc')).join() === real.join() ? undefined : given,
    server: leaseFile ? await checkServer(isc, planned, leaseFile, plan) : checkRelay(role, planned),
  };
  await checkIscCanStart(daemon);
  return daemon;
}

export async function planFor(processes: readonly IscProcess[]): Promise<Plan> {
  const plan: Plan = { services: [], filesToCopy: [...SETTINGS_FILES], warnings: [] };
  const ours = processes.filter(({ isOnOurNetwork }) => isOnOurNetwork);
  const byUnit = new Map<string, Daemon[]>();
  for (const isc of ours.toSorted((a, b) => a.role.localeCompare(b.role))) {
    const { title } = ROLES[isc.role];
    const twins = ours.filter(({ role }) => role === isc.role).map(({ pid }) => pid);
    if (twins.length > 1)
      throw new Failure(`More than one ${title} runs here (${twins.join(', ')}), and we have one unit. ${OTHER_ROUTE}`);
    const unit = await unitOf(isc);
    const apart = processes.find((other) => other.unit === unit && !other.isOnOurNetwork);
    if (apart) throw new Failure(`${unit} also runs process ${apart.pid}, in another namespace or VRF. ${OTHER_ROUTE}`);
    const daemon = await checkDaemon(isc, plan).catch((error: unknown) => {
      throw error instanceof UsageError ? new Failure(`The ${title}'s arguments are refused: ${error.message}`) : error;
    });
    byUnit.set(unit, [...(byUnit.get(unit) ?? []), daemon]);
  }
  for (const [unit, daemons] of byUnit) {
    const wasEnabled = await isEnabled(unit);
    if (!wasEnabled) plan.warnings.push(`${unit} is not enabled at boot. What replaces it will be.`);
    plan.services.push({ unit, wasEnabled, daemons, isTaken: false });
  }
  return plan;
}
