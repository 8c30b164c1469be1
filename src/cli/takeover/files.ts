// What a takeover writes.
//
// The link that enables our unit decides who serves after a boot: a guard keeps ISC's unit from starting while that
// link exists, or while our unit runs. Making or removing one link is atomic, so a power cut leaves one server.
import fs from 'node:fs';
import { dirname, join } from 'node:path';
import { Failure } from '../dhcpctl/command.js';
import { isServer, ourUnitsOf, ROLES, type Role, type Service } from './model.js';
import { execute, SERVICE_SCRIPT } from './programs.js';

const UNITS = '/etc/systemd/system';
const RECORD = '/var/lib/dhcpd-ts/takeover.json';
const HEADER = '# Written by `dhcpctl-ts takeover`, and removed by `dhcpctl-ts takeover --undo`.';
export const COPIES = '/var/backups/dhcpd-ts';

export const argumentsFileOf = (role: Role): string => `/etc/dhcpd-ts/${role}.args`;
const dropInOf = (unit: string): string => `${UNITS}/${unit}.d/dhcpd-ts-takeover.conf`;
const tieOf = (unit: string): string => `${UNITS}/${unit}.d/dhcpd-ts-takeover-tie.conf`;

function replace(path: string, lines: readonly string[]): void {
  fs.mkdirSync(dirname(path), { recursive: true });
  fs.writeFileSync(`${path}.new`, `${lines.join('\n')}\n`, { flush: true });
  fs.renameSync(`${path}.new`, path);
}

function remove(path: string): void {
  fs.rmSync(path, { force: true });
  if (fs.existsSync(dirname(path)) && fs.readdirSync(dirname(path)).length === 0) fs.rmdirSync(dirname(path));
}

/** Makes the changes so far, systemctl's too, outlast a power cut. */
export const flush = (): Promise<string> => execute(['sync', '--file-system', UNITS, '/var/lib']);

/** The services that have been taken over, or were on their way. */
export function readRecord(): Service[] {
  if (!fs.existsSync(RECORD)) return [];
  try {
    return (JSON.parse(fs.readFileSync(RECORD, 'utf8')) as { services: Service[] }).services.slice();
  } catch {
    throw new Failure(`${RECORD} is damaged. Remove it, and switch by hand as the migration guide describes.`);
  }
}

/** Records the state of these services. Without one, it forgets them. */
export function updateRecord(services: readonly Service[], state?: { isTaken: boolean }): void {
  const others = readRecord().filter(({ unit }) => !services.some((service) => service.unit === unit));
  const all = [...others, ...(state ? services.map((service) => ({ ...service, ...state })) : [])];
  if (all.length > 0) replace(RECORD, [JSON.stringify({ services: all }, undefined, 2)]);
  else fs.rmSync(RECORD, { force: true });
}

/** Copies files, with their paths, into a new folder that only root may read. Returns that folder. */
export function keepCopies(paths: readonly string[]): string {
  fs.mkdirSync(COPIES, { recursive: true, mode: 0o700 });
  const folder = fs.mkdtempSync(join(COPIES, `${new Date().toISOString().slice(0, 10)}-`));
  for (const path of new Set(paths))
    if (fs.existsSync(path)) fs.cpSync(path, join(folder, path), { dereference: true, preserveTimestamps: true });
  return folder;
}

function guardFor({ daemons }: Service): string[] {
  const conditions = daemons.flatMap(({ role }) => [
    `ConditionPathExists=!${UNITS}/multi-user.target.wants/${ROLES[role].unit}`,
    `ConditionPathExists=!/run/${ROLES[role].unit.replace('.service', '')}`,
  ]);
  // After a power cut, the lease files still belong to our user.
  const repairs = daemons.flatMap(({ role }) =>
    isServer(role) ? `ExecStartPre=-+${SERVICE_SCRIPT} ${role} return-leases` : [],
  );
  const why = '# This service does not start while its replacement is enabled or running.';
  return [HEADER, why, '[Unit]', ...conditions, '[Service]', ...repairs];
}

export function writeSettings(service: Service): void {
  replace(dropInOf(service.unit), guardFor(service));
  for (const { role, argumentsToSave, server } of service.daemons) {
    const why = "# The arguments that ISC ran with, one to a line. They replace ISC's settings files.";
    if (argumentsToSave) replace(argumentsFileOf(role), [HEADER, why, ...argumentsToSave]);
    else remove(argumentsFileOf(role));
    if (server?.hasUnusualLeaseFile) {
      const file = server.leaseFile.replaceAll('%', '%%');
      const settings = [`Environment="LEASE_FILE=${file}"`, `ReadWritePaths="${dirname(file)}"`];
      replace(dropInOf(ROLES[role].unit), [HEADER, '[Service]', ...settings]);
    } else remove(dropInOf(ROLES[role].unit));
  }
}

export function removeSettings(service: Service): void {
  for (const unit of [service.unit, ...ourUnitsOf([service])]) remove(dropInOf(unit));
  for (const { role } of service.daemons) remove(argumentsFileOf(role));
}

/** Two units that replace one are not enabled in one atomic step. Until both are, each starts the other at boot. */
export function tieUnits(service: Service): void {
  const units = ourUnitsOf([service]);
  for (const unit of units)
    for (const other of units) if (other !== unit) replace(tieOf(unit), [HEADER, '[Unit]', `Wants=${other}`]);
}

export function untieUnits(service: Service): void {
  for (const unit of ourUnitsOf([service])) remove(tieOf(unit));
}
