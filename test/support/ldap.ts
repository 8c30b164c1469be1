import { execFileSync, spawnSync } from 'node:child_process';
import fs from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { DHCPD, type Host, type Lab, labTest, ROOT, until } from './lab.js';

// isc-dhcp-server-ldap has the schema, and ISC dhcpd built with LDAP. It is unpacked and never installed, because it
// would replace /usr/sbin/dhcpd.
const CACHE = join(ROOT, 'node_modules/.cache');
const UNPACKED = join(CACHE, 'isc-dhcp-server-ldap');
const SCHEMA = join(UNPACKED, 'usr/share/doc/isc-dhcp-server-ldap/dhcp.schema.gz');
export const ISC_LDAP_DHCPD = [join(UNPACKED, 'usr/sbin/dhcpd')];

if (!fs.existsSync(SCHEMA)) {
  fs.mkdirSync(CACHE, { recursive: true });
  const cwd = fs.mkdtempSync(`${UNPACKED}-`);
  const script = 'apt-get -qq download isc-dhcp-server-ldap && dpkg -x ./*.deb files && mv -T files "$0"';
  spawnSync('sh', ['-c', script, UNPACKED], { cwd, timeout: 60_000 });
  fs.rmSync(cwd, { recursive: true });
}

export const ldapTest = (name: string, body: (lab: Lab) => unknown) =>
  labTest(name, ['slapd', 'ldapmodify', 'openssl', SCHEMA], body);

export const BASE = 'dc=example,dc=org';
export const SERVICE = `cn=service,${BASE}`;
export const SUBNET = `cn=192.0.2.0,${SERVICE}`;
const READER = `cn=reader,${BASE}`;
const ADMIN = ['-x', '-D', `cn=admin,${BASE}`, '-w', 'admin'];

/** One entry in LDIF, of one or more classes. Its `cn` comes from the DN. */
export const entry = (dn: string, objectClass: string, ...lines: string[]) =>
  `dn: ${dn}\nobjectClass: ${objectClass.replaceAll(' ', '\nobjectClass: ')}\ncn: ${/^cn=([^,]*)/.exec(dn)[1]}\n${lines.map((line) => `${line}\n`).join('')}\n`;

export const hostEntry = (dn: string, mac: string, address: string, ...lines: string[]) =>
  entry(dn, 'dhcpHost', `dhcpHWAddress: ethernet ${mac}`, `dhcpStatements: fixed-address ${address}`, ...lines);

export const top = (...serviceLines: string[]) =>
  `dn: ${BASE}\nobjectClass: domain\ndc: example\n\n` +
  entry(READER, 'person', 'sn: reader', 'userPassword: secret') +
  entry(`cn=dhcp1,${BASE}`, 'dhcpServer', `dhcpServiceDN: ${SERVICE}`, 'dhcpStatements: ping-check false') +
  entry(SERVICE, 'dhcpService', `dhcpPrimaryDN: cn=dhcp1,${BASE}`, 'dhcpStatements: authoritative', ...serviceLines);

export const SMALL_SITE = top() + entry(SUBNET, 'dhcpSubnet', 'dhcpNetMask: 24', 'dhcpRange: 192.0.2.100 192.0.2.150');

export const ldapConfig = (more = '') => `ldap-server "127.0.0.1"; ldap-port 389; ldap-base-dn "${BASE}";
  ldap-username "${READER}"; ldap-password "secret"; ldap-dhcp-server-cn "dhcp1"; ${more}\n`;

export const checkConfig = (lab: Lab, host: Host, config: string, ...flags: string[]) =>
  host.run([...DHCPD, '-t', '-cf', lab.write('checked.conf', config), ...flags]);

/** slapd on the host's loopback, where only those who have logged in may read, unless `readers` is `*`. `settings` are lines of slapd.conf. */
export async function slapd(
  lab: Lab,
  host: Host,
  ldif: string,
  { settings = '', port = 389, ldaps = false, readers = 'users' } = {},
) {
  const folder = lab.path(`slapd-${port}`);
  fs.mkdirSync(folder);
  const config = lab.write(
    `slapd-${port}.conf`,
    `${['core', 'cosine'].map((name) => `include /etc/ldap/schema/${name}.schema`).join('\n')}
include ${lab.write('dhcp.schema', gunzipSync(fs.readFileSync(SCHEMA)))}
modulepath /usr/lib/ldap\nmoduleload back_mdb\n${settings}
database mdb\nsuffix "${BASE}"\nrootdn "cn=admin,${BASE}"\nrootpw admin\ndirectory ${folder}\ndbnosync
access to * by ${readers} read by anonymous auth\n`,
  );
  execFileSync('slapadd', ['-q', '-f', config], { input: ldif });
  const url = `ldap://127.0.0.1:${port}`;
  const start = async () => {
    const program = host.start(['slapd', '-d', 'stats', '-f', config, '-h', ldaps ? `${url} ldaps://127.0.0.1` : url]);
    await program.waitFor('slapd starting');
    // It says so just before it listens.
    await until('slapd', async () => (await host.run(['ss', '-Hltn', `sport = ${port}`])).output);
    return program;
  };
  const directory = {
    program: await start(),
    async restart() {
      directory.program = await start();
    },
    /** LDIF records. Those with no `changetype` are added. */
    async change(input: string) {
      const { status, output } = await host.run(['ldapmodify', '-a', '-H', url, ...ADMIN], { input });
      if (status !== 0) throw new Error(output);
    },
  };
  return directory;
}

export const replacing = (dn: string, attribute: string, value: string) =>
  `dn: ${dn}\nchangetype: modify\nreplace: ${attribute}\n${attribute}: ${value}\n\n`;

export const deleting = (dn: string) => `dn: ${dn}\nchangetype: delete\n\n`;
