// The two ways of the switch. Each step may be repeated, so either can follow the other from wherever that stopped.
import { setTimeout as sleep } from 'node:timers/promises';
import { Failure } from '../dhcpctl/command.js';
import { flush, removeSettings, tieUnits, untieUnits, updateRecord, writeSettings } from './files.js';
import { findIscProcesses, type IscProcess } from './isc-processes.js';
import { daemonsOf, iscUnitsOf, listed, ourUnitsOf, ROLES, type Service } from './model.js';
import { attempt, execute, isEnabled, logOf, systemctl } from './programs.js';
import { say } from './terminal.js';
import { verify } from './verify.js';

const ISC_PATIENCE_MS = 30_000;
const POLL_MS = 100;
/** How long ISC must stay up: a unit may count as started before the daemon has read its files. */
const ISC_SETTLE_MS = 1000;

const processesOf = (services: readonly Service[]): IscProcess[] =>
  findIscProcesses().filter(
    ({ role, isOnOurNetwork }) => isOnOurNetwork && daemonsOf(services).some((daemon) => daemon.role === role),
  );

const isWhole = (service: Service): boolean =>
  service.daemons.every(({ role }) => processesOf([service]).some((each) => each.role === role));

async function becomes(holds: () => boolean): Promise<boolean> {
  for (let waited = 0; waited < ISC_PATIENCE_MS && !holds(); waited += POLL_MS) await sleep(POLL_MS);
  return holds();
}

async function stopIsc(services: readonly Service[]): Promise<void> {
  await systemctl('stop', ...iscUnitsOf(services));
  // Debian's unit counts as failed, and stops nothing, if only its DHCPv4 half could start.
  for (const { pid } of processesOf(services)) await attempt(['sh', '-c', `kill ${pid}`]);
  if (!(await becomes(() => processesOf(services).length === 0))) throw new Failure('ISC has not stopped.');
}

/** It goes by the processes, since an init script's status says little. */
async function startIsc(service: Service): Promise<void> {
  if (isWhole(service)) return;
  const since = Date.now();
  await stopIsc([service]);
  await attempt(['systemctl', 'reset-failed', service.unit]);
  const { succeeded } = await attempt(['systemctl', 'start', service.unit]);
  if (succeeded) await becomes(() => isWhole(service));
  await sleep(ISC_SETTLE_MS);
  if (!isWhole(service)) throw new Failure(`${service.unit} has not started:\n${await logOf(service.unit, since)}`);
}

async function startOurs(units: readonly string[], signal: AbortSignal): Promise<void> {
  const since = Date.now();
  await attempt(['systemctl', 'reset-failed', ...units]);
  try {
    await execute(['systemctl', 'start', ...units], signal);
  } catch (error) {
    signal.throwIfAborted();
    const logs = await Promise.all(units.map((unit) => logOf(unit, since)));
    throw new Failure([(error as Error).message, ...logs].join('\n').trim());
  }
}

/** This one step decides who serves after a boot. files.ts says how. */
async function setOursAtBoot(services: readonly Service[], action: 'enable' | 'disable'): Promise<void> {
  for (const service of services) tieUnits(service);
  await flush();
  await systemctl(action, '--no-reload', ...ourUnitsOf(services));
  await flush();
  for (const service of services) untieUnits(service);
}

async function setIscAtBoot(services: readonly Service[], action: 'enable' | 'disable'): Promise<void> {
  for (const { unit, wasEnabled } of services)
    if (wasEnabled && (await isEnabled(unit)) !== (action === 'enable')) await systemctl(action, '--no-reload', unit);
  await flush();
}

/** From ISC to ours. Ours are enabled only once they have been seen to serve. */
export async function handOver(services: readonly Service[], signal: AbortSignal): Promise<void> {
  const step = (text: string): void => {
    signal.throwIfAborted();
    say(text);
  };
  updateRecord(services, { isTaken: false });
  for (const service of services) writeSettings(service);
  await flush();
  await systemctl('daemon-reload');

  step(`Stopping ${listed(iscUnitsOf(services))}.`);
  await stopIsc(services);
  step(`Starting ${listed(ourUnitsOf(services))}.`);
  await startOurs(ourUnitsOf(services), signal);
  step('Verifying.');
  for (const sentence of await Promise.all(daemonsOf(services).map((daemon) => verify(daemon, signal))))
    say(`  ${sentence}`);

  step(`Enabling ${listed(ourUnitsOf(services))}, and disabling ${listed(iscUnitsOf(services))}.`);
  await setOursAtBoot(services, 'enable');
  await setIscAtBoot(services, 'disable');
  await systemctl('daemon-reload');
  updateRecord(services, { isTaken: true });
  await flush();
}

/** From ours to ISC. Trouble with the disk or with one service must not keep the others from serving. */
export async function handBack(services: readonly Service[]): Promise<void> {
  const ours = ourUnitsOf(services);
  const faults: string[] = [];
  const trying = (step: () => Promise<unknown>): Promise<unknown> =>
    step().catch((error: Error) => faults.push(error.message));

  await trying(async () => {
    updateRecord(services, { isTaken: false });
    await setIscAtBoot(services, 'enable');
  });
  await trying(async () => {
    if ((await Promise.all(ours.map(isEnabled))).includes(true)) await setOursAtBoot(services, 'disable');
    for (const service of services) untieUnits(service);
  });
  say(`Stopping ${listed(ours)}.`);
  await systemctl('stop', ...ours);
  await attempt(['systemctl', 'reset-failed', ...ours]);
  for (const service of services) {
    say(`Starting ${listed([service.unit])}.`);
    await trying(() => startIsc(service));
    if (isWhole(service)) for (const { role } of service.daemons) say(`  ISC's ${ROLES[role].title} runs.`);
  }
  if (faults.length > 0) throw new Failure(faults.join('\n'));

  for (const service of services) removeSettings(service);
  updateRecord(services);
  await flush();
  await systemctl('daemon-reload');
}

/** Whether all of ISC's daemons in these services run. */
export const isIscRunning = (services: readonly Service[]): boolean => services.every(isWhole);
