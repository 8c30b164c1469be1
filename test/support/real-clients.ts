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

export async function dhcpcd(lab: Lab, host: Host, device = 'c0') {
  const script = lab.write('dhcpcd.sh', '#!/bin/sh\n[ "$reason" != BOUND ] || echo "BOUND $new_ip_address"\n', 0o755);
  const argv = ['dhcpcd', '-4', '-B', '-1', '-A', '-L', '--nodelay', '-f', '/dev/null', '-c', script, device];
  // `ip netns exec` gives it mounts of its own.
  const program = host.start([
    'sh',
    '-c',
    'mount -t tmpfs run /run && mount -t tmpfs lib /var/lib/dhcpcd && exec "$@"',
    'sh',
    ...argv,
  ]);
  await program.waitFor(/^BOUND /);
  return address(program.output);
}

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
