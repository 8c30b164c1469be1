import fs from 'node:fs';
import { isatty } from 'node:tty';
import { tryLock } from '../../linux/files.js';
import { parseArguments } from '../arguments.js';
import { Failure } from '../dhcpctl/command.js';
import { DHCPD_FLAGS } from '../dhcpd-flags.js';
import { checkIscCanStart, type Plan, planFor, refuseDatabase } from './checks.js';
import { argumentsFileOf, COPIES, keepCopies, readRecord } from './files.js';
import { handBack, handOver, isIscRunning } from './handover.js';
import { findIscProcesses } from './isc-processes.js';
import { type Daemon, daemonsOf, iscUnitsOf, listed, ourUnitsOf, ROLES, type Service } from './model.js';
import { isActive, SERVICE_SCRIPT, unitArguments } from './programs.js';
import { reservationWarning } from './reservations.js';
import { allSaid, catchInterruptions, confirm, say } from './terminal.js';

interface Options {
  readonly isDryRun: boolean;
  readonly isConfirmed: boolean;
  readonly isUndo: boolean;
}

const Exit = { done: 0, no: 1, trouble: 2 } as const;
const LOCK = '/run/dhcpd-ts-takeover.lock';
const STDIN = 0;
const NEVER = new AbortController().signal;

const messageOf = (error: unknown): string => (error as Error).message;
const leaseFilesOf = (services: readonly Service[]): string[] =>
  daemonsOf(services).flatMap(({ server }) => server?.leaseFile ?? []);

function describeDaemon({ role, iscProgram, iscArguments, argumentsToSave, server }: Daemon): string[] {
  const settings = argumentsToSave ? `these arguments, saved in ${argumentsFileOf(role)}` : "ISC's settings files";
  return [
    `  ${ROLES[role].title}: ${iscProgram} ${iscArguments.join(' ')}`,
    ...(server ? [`    Config ${server.config}, leases ${server.leaseFile}.`] : []),
    `    ${ROLES[role].unit} takes its place, with ${settings}.`,
  ];
}

function describePlan({ services, warnings }: Plan): string {
  const [isc, ours] = [listed(iscUnitsOf(services)), listed(ourUnitsOf(services))];
  return [
    ...services.flatMap(({ unit, daemons }) => ['', unit, ...daemons.flatMap(describeDaemon)]),
    ...warnings.flatMap((warning) => ['', `Warning: ${warning}`]),
    '',
    'The plan:',
    `  1. Copy the config, the leases and the settings to ${COPIES}.`,
    `  2. Stop ${isc}.`,
    `  3. Start and verify ${ours}.`,
    `  4. Enable ${ours}. Disable ${isc}, and keep it from starting beside them.`,
    'If a step fails, ISC is put back.',
  ].join('\n');
}

/** Resolves to the exit status if the plan is not to be carried out. */
async function reasonToStop({ isDryRun, isConfirmed }: Options): Promise<number | undefined> {
  const canAsk = isatty(STDIN);
  if (!isDryRun && (isConfirmed || (canAsk && (await confirm('Go ahead?'))))) return undefined;
  say(`Nothing has been changed.${isDryRun || canAsk ? '' : ' Add --yes to go ahead.'}`);
  return isDryRun ? Exit.done : Exit.no;
}

async function reportNothingToTake(taken: readonly Service[]): Promise<number> {
  if (taken.length === 0) throw new Failure('No ISC dhcpd or dhcrelay is running in this network namespace.');
  say(`${listed(iscUnitsOf(taken))}: already taken over.`);
  let status: number = Exit.done;
  for (const unit of ourUnitsOf(taken)) {
    const isRunning = await isActive(unit);
    say(isRunning ? `  ${unit} is running.` : `  ${unit} is NOT running. Start it with: systemctl start ${unit}`);
    if (!isRunning) status = Exit.no;
  }
  return status;
}

/** Whatever went wrong, the administrator must learn who serves now. */
async function recover(services: readonly Service[], step: () => Promise<void>, outcome: string): Promise<number> {
  try {
    await step();
    say(outcome);
    return Exit.no;
  } catch (error) {
    const who = isIscRunning(services) ? 'ISC is running, but' : 'CLIENTS MAY GET NO ANSWER:';
    say(
      `${messageOf(error)}\n${who} going back has failed. Fix the cause, and run dhcpctl-ts takeover with or without --undo.`,
    );
    return Exit.trouble;
  }
}

async function takeOver(options: Options): Promise<number> {
  const plan = await planFor(findIscProcesses());
  const recorded = readRecord().filter(({ unit }) => !iscUnitsOf(plan.services).includes(unit));
  for (const service of recorded.filter(({ isTaken }) => !isTaken)) {
    plan.warnings.push(`An earlier switch of ${service.unit} was cut short. This finishes the takeover.`);
    plan.services.push(service);
  }
  const { services } = plan;
  if (services.length === 0) return reportNothingToTake(recorded);
  say(describePlan(plan));
  const status = await reasonToStop(options);
  if (status !== undefined) return status;

  say(`The copies are in ${keepCopies([...plan.filesToCopy, ...leaseFilesOf(services)])}.`);
  const signal = catchInterruptions();
  try {
    await handOver(services, signal);
  } catch (error) {
    say(`${messageOf(signal.reason ?? error)}\nPutting ISC back.`);
    return recover(services, () => handBack(services), 'The takeover has failed. ISC is serving, as before.');
  }
  say('dhcpd-ts has taken over. To go back, run: dhcpctl-ts takeover --undo');
  return Exit.done;
}

async function undo(options: Options): Promise<number> {
  const services = readRecord();
  if (services.length === 0) {
    say('There is no takeover to undo.');
    return findIscProcesses().some(({ isOnOurNetwork }) => isOnOurNetwork) ? Exit.done : Exit.no;
  }
  for (const daemon of daemonsOf(services)) {
    const { role, server } = daemon;
    if (server) await refuseDatabase(role, parseArguments(await unitArguments(role, 'show'), DHCPD_FLAGS));
    await checkIscCanStart(daemon);
    const warning = server && (await reservationWarning(ROLES[role].ipVersion, server));
    if (warning) say(`Warning: ${warning}\n`);
  }
  const [isc, ours] = [listed(iscUnitsOf(services)), listed(ourUnitsOf(services))];
  say(`The plan:\n  1. Copy the leases to ${COPIES}.\n  2. Disable and stop ${ours}.`);
  say(
    `  3. Start ${isc} on the current leases, enabled at boot as before.\nIf ISC does not start, dhcpd-ts is put back.`,
  );
  const status = await reasonToStop(options);
  if (status !== undefined) return status;

  say(`The copies are in ${keepCopies(leaseFilesOf(services))}.`);
  // Finishing is the quickest way to a running server.
  catchInterruptions();
  try {
    await handBack(services);
  } catch (error) {
    say(`${messageOf(error)}\nPutting dhcpd-ts back.`);
    return recover(services, () => handOver(services, NEVER), 'The undo has failed. dhcpd-ts is serving, as before.');
  }
  say('ISC is serving again.');
  return Exit.done;
}

function checkMachine({ isDryRun }: Options): void {
  if (process.getuid?.() !== 0) throw new Failure('Only root can take over.');
  if (!fs.existsSync(SERVICE_SCRIPT))
    throw new Failure('A takeover needs our systemd units. Install the deb, the RPM or the tarball.');
  if (!fs.existsSync('/run/systemd/system'))
    throw new Failure('A takeover needs systemd. See "Keeping your service files" in the migration guide.');
  if (!isDryRun && !tryLock(fs.openSync(LOCK, 'w', 0o600))) throw new Failure('Another takeover is running.');
}

/** Resolves to the exit status. */
export async function run(options: Options): Promise<number> {
  checkMachine(options);
  // systemd warns of a drop-in that only root can read.
  process.umask(0o022);
  try {
    return await (options.isUndo ? undo(options) : takeOver(options));
  } catch (error) {
    // Once a service has been touched, errors are handled above.
    const isExpected = error instanceof Failure || (error as NodeJS.ErrnoException).syscall !== undefined;
    if (!isExpected) throw error;
    say(`${messageOf(error)}\nNothing has been changed.`);
    return Exit.no;
  } finally {
    await allSaid();
  }
}
