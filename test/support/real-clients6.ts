import type { Host, Lab } from './lab.js';

// Each client asks for an address and a prefix on c0. Its script only prints them.

export async function dhclient6(lab: Lab, host: Host, config = '') {
  const script = lab.write(`${host.name}.sh`, '#!/bin/sh\necho "$reason $new_ip6_address$new_ip6_prefix"\n', 0o755);
  const argv = [
    'dhclient',
    '-6',
    '-N',
    '-P',
    '-d',
    '--no-pid',
    '-cf',
    lab.write(`${host.name}.conf6`, config),
    '-sf',
    script,
  ];
  argv.push('-lf', lab.path(`${host.name}.leases6`), 'c0');
  const program = host.start(argv);
  await program.waitFor(/^BOUND6 /, 2);
  return {
    program,
    bound: program.output.match(/(?<=^BOUND6 )\S+/gm).sort(),
    async release() {
      await program.stop('SIGKILL');
      await host.run([...argv, '-r']);
    },
  };
}

export function startDhcpcd(lab: Lab, host: Host, config: string, ...flags: string[]) {
  const prefix = '$new_dhcp6_ia_pd1_prefix1/$new_dhcp6_ia_pd1_prefix1_length';
  const printing = `#!/bin/sh\necho "$reason $new_dhcp6_ia_na1_ia_addr1 ${prefix}"\n`;
  const files = ['-f', lab.write(`${host.name}.dhcpcd`, config), '-c', lab.write(`${host.name}.hook`, printing, 0o755)];
  // `ip netns exec` gives it mounts of its own.
  const isolated = ['sh', '-c', 'mount -t tmpfs run /run && mount -t tmpfs lib /var/lib/dhcpcd && exec "$@"', 'sh'];
  return host.start([...isolated, 'dhcpcd', ...flags, '-B', '--nodelay', ...files, 'c0']);
}

export async function dhcpcd6(lab: Lab, host: Host) {
  const program = startDhcpcd(lab, host, 'noipv6rs\nia_na 1\nia_pd 2 -\n', '-6');
  // It reports a lease only after checking the address for duplicates, and the first renewal may come before that.
  await program.waitFor(/^(BOUND|RENEW)6 /);
  return { program, bound: /^(?:BOUND|RENEW)6 (.*)/m.exec(program.output)[1].split(' ').sort() };
}
