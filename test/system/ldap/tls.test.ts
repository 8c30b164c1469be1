import { execFileSync } from 'node:child_process';
import { expect } from 'vitest';
import type { Lab } from '../../support/lab.js';
import { checkConfig, hostEntry, ldapConfig, ldapTest, SERVICE, SMALL_SITE, slapd } from '../../support/ldap.js';
import { macOf } from '../../support/messages.js';
import { RelayedClients } from '../../support/relayed-clients.js';

const openssl = (lab: Lab, args: string) =>
  execFileSync('openssl', args.split(' '), { cwd: lab.folder, stdio: 'pipe' });

/** Two authorities, and certificates from the first for 127.0.0.1 and for a client. Returns slapd's settings. */
function certificates(lab: Lab) {
  const make = (name: string, more = '') =>
    openssl(
      lab,
      `req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=${name} -keyout ${name}.key -out ${name}.pem${more}`,
    );
  const issued = ' -CA ca.pem -CAkey ca.key -addext basicConstraints=CA:FALSE';
  make('ca');
  make('stranger');
  make('server', `${issued} -addext subjectAltName=IP:127.0.0.1`);
  make('client', issued);
  return `TLSCACertificateFile ${lab.path('ca.pem')}\nTLSCertificateFile ${lab.path('server.pem')}
TLSCertificateKeyFile ${lab.path('server.key')}\n`;
}

const TRUST = 'ldap-tls-ca-file "ca.pem";';

ldapTest('StartTLS and LDAPS check the certificate, its name and its revocation', async (lab) => {
  const host = lab.host();
  await slapd(lab, host, SMALL_SITE, { settings: `${certificates(lab)}security tls=1`, ldaps: true });
  lab.write('trusted/ca.pem', lab.read('ca.pem'));
  lab.write('index', '');
  lab.write('ca.cnf', '[ca]\ndefault_ca=c\n[c]\ndatabase=index\ndefault_md=sha256\ndefault_crl_days=1\n');
  const asAuthority = (args: string) => openssl(lab, `ca -config ca.cnf -cert ca.pem -keyfile ca.key ${args}`);
  asAuthority('-gencrl -out trusted/ca.r0');
  asAuthority('-revoke server.pem');
  lab.write('revoked.pem', lab.read('ca.pem') + asAuthority('-gencrl'));

  for (const [statements, outcome] of [
    [`ldap-ssl start_tls; ${TRUST}`, '0 errors'],
    ['ldap-ssl on; ldap-port 636; ldap-tls-ca-dir "trusted"; ldap-tls-crlcheck all;', '0 errors'],
    ['ldap-ssl start_tls; ldap-tls-reqcert never;', '0 errors'],
    ['', 'confidentiality required'],
    ['ldap-ssl start_tls;', 'chain (see ldap-tls-ca-file, or accept any certificate with "ldap-tls-reqcert allow;")'],
    ['ldap-ssl ldaps; ldap-port 636;', '"ldap-tls-reqcert allow;"'],
    [`ldap-ssl start_tls; ldap-server "localhost"; ${TRUST}`, '"ldap-tls-reqcert allow;"'],
    [`ldap-ssl start_tls; ldap-server "localhost"; ${TRUST} ldap-tls-reqcert allow;`, '0 errors'],
    ['ldap-ssl ldaps; ldap-port 636; ldap-tls-ca-file "stranger.pem";', 'self-signed certificate'],
    [`ldap-ssl start_tls; ldap-server "localhost"; ${TRUST}`, 'does not match certificate'],
    ['ldap-ssl start_tls; ldap-tls-ca-file "revoked.pem"; ldap-tls-crlcheck peer;', 'certificate revoked'],
    ['ldap-ssl start_tls; ldap-tls-ca-file "missing.pem";', "Can't read ldap-tls-ca-file missing.pem"],
  ]) {
    const { status, output } = await checkConfig(lab, host, ldapConfig(statements));
    expect({ statements, status, output }).toEqual({
      statements,
      status: outcome === '0 errors' ? 0 : 1,
      output: expect.stringContaining(outcome),
    });
  }
});

ldapTest('a server without StartTLS is never sent the password', async (lab) => {
  const host = lab.host();
  const directory = await slapd(lab, host, SMALL_SITE);
  expect(await checkConfig(lab, host, ldapConfig('ldap-ssl start_tls;'))).toMatchObject({ status: 1 });
  await directory.program.waitFor('EXT oid=1.3.6.1.4.1.1466.20037');
  expect(directory.program.output).not.toContain('BIND');
});

ldapTest('lookups come back under TLS with the client certificate, also without root', async (lab) => {
  const { server, client } = lab.pair();
  const directory = await slapd(lab, server, SMALL_SITE, { settings: `${certificates(lab)}TLSVerifyClient demand` });
  const identity = 'ldap-tls-cert "client.pem"; ldap-tls-key "client.key";';
  const config = ldapConfig(`ldap-method dynamic; ldap-ssl start_tls; ${TRUST} ${identity}`);
  const daemon = await server.dhcpd({ config, args: ['-user', 'nobody', 's0'] });
  const clients = await RelayedClients.on(lab, client);
  daemon.child.kill('SIGHUP');
  await daemon.waitFor('no file has changed, and LDAP was read again');
  expect((await clients.lease(2)).address).toBe('192.0.2.100');

  await directory.program.stop();
  await directory.restart();
  await directory.change(hostEntry(`cn=a,${SERVICE}`, macOf(1), '192.0.2.11'));
  expect((await clients.lease(1)).address).toBe('192.0.2.11');
  const binds = directory.program.output.match(/BIND dn="cn=reader.* ssf=\d+/g);
  expect(binds).toEqual([expect.not.stringMatching(/ ssf=0$/)]);
});
