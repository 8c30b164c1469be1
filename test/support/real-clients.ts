import type { Host, Lab } from './lab.js';

// Each client runs with a script of the test's own, so that it changes nothing outside its namespace.

const DHCLIENT_SCRIPT = `#!/bin/sh
case $reason in
  BOUND|REBOOT|RENEW|REBIND)
    ip addr replace $new_ip_address/$new_subnet_mask dev $interface
    [ -z "$new_routers" ] || ip route replace default via \${new_routers%% *}
    echo "$reason $new_ip_address from $new_dhcp_server_identifier" ;;
  RELEASE|EXPIRE|FAIL) ip addr flush dev $interface; echo "$reason" ;;
esac
`;

const address = (output: string) => /^(?:BOUND|REBOOT) (\S+)/m.exec(output)?.[1];

/** ISC dhclient, which goes on renewing until it is stopped or released. */
export async function dhclient(lab: Lab, host: Host, device = 'c0', config = '') {
  const file = (suffix: string) => `${host.name}-${device}.${suffix}`;
  const argv = [
    'dhclient',
    '-4',
    '-sf',
    lab.write(file('sh'), DHCLIENT_SCRIPT, 0o755),
    '-lf',
    lab.path(file('leases')),
  ];
  argv.push('-cf', lab.write(file('conf'), `initial-interval 1; backoff-cutoff 2; ${config}`), '--no-pid', '-d');
  const program = host.start([...argv, device]);
  await program.waitFor(/^(BOUND|REBOOT) /);
  return {
    program,
    address: address(program.output),
    server: /^(?:BOUND|REBOOT) \S+ from (\S+)/m.exec(program.output)?.[1],
    async release() {
      await program.stop('SIGKILL');
      await host.run([...argv, '-r', device]);
    },
  };
}

export async function udhcpc(lab: Lab, host: Host, device = 'c0', args: string[] = []) {
  const script = lab.write('udhcpc.sh', '#!/bin/sh\n[ "$1" != bound ] || echo "BOUND $ip"\n', 0o755);
  return address(
    (await host.run(['busybox', 'udhcpc', '-f', '-q', '-n', '-t', '8', '-T', '2', '-i', device, '-s', script, ...args]))
      .output,
  );
}

function startDhcpcd(lab: Lab, host: Host, args: string[]) {
  const script = lab.write('dhcpcd.sh', '#!/bin/sh\necho "$reason $new_ip_address"\n', 0o755);
  const argv = ['dhcpcd', '-4', '-B', '-A', '-L', '--nodelay', '-f', '/dev/null', '-c', script, ...args];
  // `ip netns exec` gives it mounts of its own.
  return host.start([
    'sh',
    '-c',
    'mount -t tmpfs run /run && mount -t tmpfs lib /var/lib/dhcpcd && exec "$@"',
    'sh',
    ...argv,
  ]);
}

export async function dhcpcd(lab: Lab, host: Host, device = 'c0') {
  const program = startDhcpcd(lab, host, ['-1', device]);
  await program.waitFor(/^BOUND /);
  return address(program.output);
}

/** Each takes a lease, and resolves to its address once a renewal that was sent to the server has been answered. */
export const RENEWING_CLIENTS: Record<string, (lab: Lab, host: Host) => Promise<string>> = {
  async dhclient(lab, host) {
    const bound = await dhclient(lab, host);
    await bound.program.waitFor(`RENEW ${bound.address}`);
    return bound.address;
  },
  async udhcpc(lab, host) {
    const configure =
      'ip addr replace $ip/$mask dev $interface; [ -z "$router" ] || ip route replace default via $router';
    const script = lab.write('renew.sh', `#!/bin/sh\n[ "$1" != bound ] || { ${configure}; }\necho "$1 $ip"\n`, 0o755);
    const program = host.start(['busybox', 'udhcpc', '-f', '-T', '1', '-i', 'c0', '-s', script]);
    await program.waitFor(/^bound /);
    program.child.kill('SIGUSR1');
    await program.waitFor(/^renew /);
    return program.output.includes('broadcasting renew') ? undefined : /^renew (\S+)/m.exec(program.output)[1];
  },
  async dhcpcd(lab, host) {
    const program = startDhcpcd(lab, host, ['c0']);
    await program.waitFor(/^BOUND /);
    program.child.kill('SIGUSR1');
    await program.waitFor(/^RENEW /);
    return /^RENEW (\S+)/m.exec(program.output)[1];
  },
};

/** The variables that bootpc prints. */
export async function bootpc(host: Host, device = 'c0') {
  host.ip(`route replace default dev ${device}`);
  const { output } = await host.run([
    'bootpc',
    '--dev',
    device,
    '--serverbcast',
    '--returniffail',
    '--timeoutwait',
    '20',
  ]);
  return Object.fromEntries([...output.matchAll(/^(\w+)='(.*)'$/gm)].map(([, name, value]) => [name, value]));
}
