import { writePast } from '../../src/cli/demo/past.js';
import { loopbackServer } from './admin.js';
import { OFFICE6, office6 } from './admin6.js';
import { type Lab, until } from './lab.js';
import { addressBytes } from './messages.js';

// A made-up site of 300 subnets and 50,000 leases, for either protocol, with a history.

export const VIEWER_TOKEN = 'a-token-for-the-help-desk';
const HOUR = 3600;
const POOL_SIZE = 230;
const BUILDINGS =
  'library arts physics chemistry law medicine music history biology sports admin north south east west'.split(' ');
const KINDS = [
  { kind: 'wifi', device: 'mobile', maker: 'da:a1:19', vendor: 'android-dhcp-14' },
  { kind: 'staff', device: 'desktop', maker: '18:66:da', vendor: 'MSFT 5.0' },
  { kind: 'voice', device: 'phone', maker: '00:04:f2', vendor: 'Polycom-VVX450' },
  { kind: 'lab', device: 'sensor', maker: 'b8:27:eb', vendor: 'udhcp 1.36' },
];

/** The first network is nearly full. */
const NETWORKS = Array.from({ length: 300 }, (_, index) => {
  const { kind, ...devices } = KINDS[index % 4];
  const place = `${BUILDINGS[Math.floor(index / 20)]}-${1 + (Math.floor(index / 4) % 5)}`;
  const swing = ((index >> 1) * 7) % 31;
  return {
    ...devices,
    index,
    name: `${place}-${kind}`,
    switch: `sw-${place}`,
    prefix: `10.${16 + Math.floor(index / 100)}.${index % 100}.`,
    prefix6: `2001:db8:${(0x1000 + index).toString(16)}::`,
    leases: [223, 11][index] ?? 167 + (index % 2 ? swing : -swing),
  };
});

/** The device that has the `n`th address of a network's pool. */
export function deviceAt(networkName: string, n: number) {
  const network = NETWORKS.find(({ name }) => name === networkName);
  const serial = network.index * 256 + n;
  const mac = `${network.maker}:${((serial * 40_503 + 77_777) % 2 ** 24).toString(16).padStart(6, '0').match(/../g).join(':')}`;
  return {
    mac,
    duid: `00:03:00:01:${mac}`,
    name: `${network.device}-${1000 + serial}`,
    address: `${network.prefix}${20 + n}`,
    address6: `${network.prefix6}${(0x100 + n).toString(16)}`,
    vendor: network.vendor,
    switch: network.switch,
    port: `Gi${1 + network.index}/${Math.floor(n / 48)}/${1 + (n % 48)}`,
    subnet: `${network.prefix}0`,
  };
}
type Device = ReturnType<typeof deviceAt>;

function leaseFile(record: (device: Device, starts: number) => string) {
  const now = Math.floor(Date.now() / 1000);
  const ofNetwork = ({ name, leases }) =>
    Array.from({ length: leases }, (_, n) => record(deviceAt(name, n), now - 600 - ((n * 977) % (8 * HOUR))));
  return NETWORKS.flatMap(ofNetwork).join('');
}

const lease4 = (device: Device, starts: number) => `lease ${device.address} {
  starts epoch ${starts};
  ends epoch ${starts + 12 * HOUR};
  cltt epoch ${starts};
  binding state active;
  next binding state free;
  hardware ethernet ${device.mac};
  set vendor-class-identifier = "${device.vendor}";
  option agent.circuit-id "${device.port}";
  option agent.remote-id "${device.switch}";
  client-hostname "${device.name}";
}
`;

const lease6 = (device: Device, starts: number) => `ia-na 01:00:00:00:${device.duid} {
  cltt epoch ${starts};
  iaaddr ${device.address6} {
    binding state active;
    preferred-life ${8 * HOUR};
    max-life ${12 * HOUR};
    ends epoch ${starts + 12 * HOUR};
    set ddns-fwd-name = "${device.name}.example.org";
  }
}
`;

const subnet4 = ({ name, prefix, index }) => `shared-network ${name} {
  subnet ${prefix}0 netmask 255.255.255.0 {
    option routers ${prefix}1;
    range ${prefix}20 ${prefix}${19 + POOL_SIZE};
  }
}
host printer-${name} { hardware ethernet 3c:d9:2b:00:${(0x1000 + index).toString(16).match(/../g).join(':')}; fixed-address ${prefix}5; }
`;

const subnet6 = ({ name, prefix6 }) =>
  `shared-network ${name} { subnet6 ${prefix6}/64 { range6 ${prefix6}100 ${prefix6}${(0xff + POOL_SIZE).toString(16)}; } }\n`;

const flagsOf = (lab: Lab) => [
  '--history',
  'history.db',
  '--http-viewer-token-file',
  lab.write('viewers', `${VIEWER_TOKEN} help-desk\n`, 0o600),
];

const NOW = Math.floor(Date.now() / 60_000) * 60;
const minuteOf = (time: number) => new Date(time * 1000).toISOString().slice(0, 16);

/** The history has a week that ended ten hours ago, and then a gap. `holder` had an address of law-2-staff. */
export const PAST = {
  holder: deviceAt('law-2-staff', 202).name,
  inKolkata: minuteOf(NOW - 50 * HOUR + 5.5 * HOUR).replace('T', ' '),
  inGap: `${minuteOf(NOW - 9.5 * HOUR)}Z`,
  weekAgo: `${minuteOf(NOW - 7 * 24 * HOUR)}Z`,
};

function writeHistory(lab: Lab) {
  const { address, subnet } = deviceAt('law-2-staff', 3);
  const stays = [4, 3, 2, 1].map((daysAgo) => {
    const from = NOW - (daysAgo * 24 + 3) * HOUR;
    return {
      device: deviceAt('law-2-staff', 200 + daysAgo),
      address,
      relay: subnet.replace(/0$/, '1'),
      from,
      to: from + 2 * HOUR,
    };
  });
  const pools = [{ range: '10.16.0.20-10.16.0.249', size: POOL_SIZE, peak: 220 }];
  return writePast(lab.path('history.db'), { until: NOW - 10 * HOUR, stays, pools });
}

export async function campus(lab: Lab) {
  await writeHistory(lab);
  lab.write('dhcpd.leases', leaseFile(lease4));
  const config = `authoritative;\ndefault-lease-time ${12 * HOUR};\noption domain-name "example.org";\n${NETWORKS.map(subnet4).join('')}`;
  const server = await loopbackServer(lab, { config, args: flagsOf(lab) });
  // Until then, each answer of the history names a gap.
  const hasCopied = async () => !JSON.stringify((await server.api('/history?limit=1')).body).includes('being copied');
  await until('the leases to be in the history', hasCopied, 80_000);
  const text = (code: number, value: string) => String.fromCharCode(code, value.length) + value;
  /** The device asks for an address again, as after a reboot. */
  const reboot = (device: Device, requested = device.address) =>
    server.ask('REQUEST', {
      mac: device.mac,
      requested,
      options: {
        12: device.name,
        60: device.vendor,
        118: addressBytes(device.subnet),
        82: text(1, device.port) + text(2, device.switch),
      },
    });
  return { ...server, reboot };
}

export function campus6(lab: Lab) {
  lab.write('dhcpd6.leases', `authoring-byte-order little-endian;\n${leaseFile(lease6)}`);
  return office6(lab, OFFICE6 + NETWORKS.map(subnet6).join(''), flagsOf(lab));
}
