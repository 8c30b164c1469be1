import { resolve } from 'node:path';
import { keepingNetAdmin } from '../../linux/capabilities.js';
import { resolveIdentity } from '../../linux/process.js';
import { say } from '../../log/log.js';
import { RelayAgent, type RelayOptions } from '../../relay-agent/agent4.js';
import { RelayAgent6, type RelayOptions6 } from '../../relay-agent/agent6.js';
import { DaemonProcess, type ProcessOptions } from '../daemon-process.js';
import { runningProcess } from '../pid-file.js';
import { VERSION } from '../version.js';

/** Runs the relay agent as this process, until a signal ends it. */
export async function serveRelay(
  options: RelayOptions | RelayOptions6,
  processOptions: ProcessOptions,
): Promise<never> {
  const { user, group, logsToStderr } = processOptions;
  const self = await DaemonProcess.enter('dhcrelay', processOptions);
  const { log } = self;
  log.syslogsDebug = false;
  say(log, 'info', `dhcrelay-ts ${VERSION}`);
  const agent = await self.supervise('Relay agent stopped.', async () => {
    const identity = resolveIdentity(user, group);
    const pidFile = processOptions.pidFile && resolve(processOptions.pidFile);
    // Agents with other arguments may run beside this one. A twin would only double each packet.
    const twin = pidFile && runningProcess(pidFile, `\0${process.argv.slice(2).join('\0')}\0`);
    if (twin) throw new Error(`This relay agent is already running: process ${twin}, named in ${pidFile}.`);
    const isDhcpv6 = 'upstreams' in options;
    const started = isDhcpv6 ? new RelayAgent6(options, log) : await RelayAgent.start(options, log);
    const dropPrivileges = (): void => self.dropPrivileges(pidFile, identity);
    if (isDhcpv6 && options.routesPrefixes && identity.uid) keepingNetAdmin(dropPrivileges);
    else dropPrivileges();
    return started;
  });
  say(log, 'info', agent.summary);
  if (!logsToStderr) log.echo = 'none';
  return self.ready(agent.summary);
}
