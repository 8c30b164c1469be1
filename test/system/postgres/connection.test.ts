import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { expect, onTestFinished, vi } from 'vitest';
import { connect } from '../../../src/store/postgres/connect.js';
import { resolveTarget } from '../../../src/store/postgres/target.js';
import { DHCPD, type Lab, labTest, until } from '../../support/lab.js';
import { SITE } from '../../support/omapi.js';
import { AS_USER, binary, Database, onStore, PASSWORD, POSTGRES } from '../../support/postgres.js';
import { RelayedClients } from '../../support/relayed-clients.js';

const HOW = `SELECT CASE WHEN ssl THEN 'TLS' ELSE 'clear' END AS how FROM pg_stat_ssl WHERE pid = pg_backend_pid()`;

function certificate(lab: Lab, name: string, subject: string, authority?: string) {
  const signer = authority ? `-CA ${authority}.crt -CAkey ${authority}.key` : '';
  const request = `req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=${subject} -keyout ${name}.key -out ${name}.crt ${signer}`;
  execFileSync('openssl', request.trim().split(' '), { cwd: lab.folder, stdio: 'pipe' });
  return lab.path(`${name}.crt`);
}

labTest('a URL means what it means to psql', [POSTGRES, 'openssl'], async (lab) => {
  const host = lab.host();
  const database = await Database.start(lab, host);
  const [root, other] = [certificate(lab, 'root', 'root'), certificate(lab, 'other', 'other')];
  const [own, client] = [certificate(lab, 'db', 'db.example.org', 'root'), certificate(lab, 'client', 'cert', 'root')];
  fs.chownSync(lab.path('db.key'), 65534, 65534);
  for (const user of ['tls', 'clear', 'cert', 'trusted', 'plain'])
    await database.query(`CREATE USER ${user} PASSWORD '${PASSWORD}'`);
  lab.write(
    'postgres/data/pg_hba.conf',
    `local all all trust\nhost all dhcp all scram-sha-256\nhostssl all tls all scram-sha-256\nhostnossl all clear all trust
     hostssl all cert all cert\nhost all trusted all trust\nhost all plain all password\n`,
  );
  onTestFinished(() => void vi.unstubAllEnvs());
  vi.stubEnv('HOME', lab.folder);

  const check = async (expected: string, query: string, variables = {}) => {
    const url = `postgres://dhcp@127.0.0.1/postgres?${query}`;
    const env = { PGPASSWORD: PASSWORD, ...variables };
    const psql = await host.run([binary('psql'), '-XAtw', url, '-c', HOW], { env });
    const ours = await host.inside(async () => {
      const connection = await connect(resolveTarget(url, undefined, env)).catch(() => undefined);
      const rows = await connection?.query<{ how: string }>(HOW).finally(() => connection.close());
      return rows?.[0].how ?? 'refused';
    });
    expect
      .soft({ psql: psql.status === 0 ? psql.output.trim() : 'refused', ours }, `${query} ${JSON.stringify(variables)}`)
      .toEqual({ psql: expected, ours: expected });
  };
  /** In the order: the default, disable, allow, prefer, require, verify-ca, verify-full. */
  const checkModes = async (query: string, expected: string) => {
    const modes = ['', 'disable', 'allow', 'prefer', 'require', 'verify-ca', 'verify-full'];
    for (const [index, mode] of modes.entries())
      await check(expected.split(' ')[index], [mode && `sslmode=${mode}`, query].filter(Boolean).join('&'));
  };

  await database.configure({ ssl: 'off' });
  await checkModes(`sslrootcert=${root}`, 'clear clear clear clear refused refused refused');
  await database.configure({ ssl_cert_file: own, ssl_key_file: lab.path('db.key'), ssl_ca_file: root, ssl: 'on' });
  const named = 'host=db.example.org&hostaddr=127.0.0.1';
  await checkModes('', 'TLS clear clear TLS TLS refused refused');
  await checkModes(`sslrootcert=${root}`, 'TLS clear clear TLS TLS TLS refused');
  await checkModes(`sslrootcert=${root}&${named}`, 'TLS clear clear TLS TLS TLS TLS');
  await checkModes(`sslrootcert=${other}`, 'clear clear clear clear refused refused refused');
  await checkModes('user=tls', 'TLS refused TLS TLS TLS refused refused');
  await checkModes('user=clear', 'clear clear clear clear refused refused refused');
  await checkModes(`host=${database.folder}`, 'clear clear clear clear clear clear clear');
  await check('TLS', 'sslmode=require&sslrootcert=/nowhere');
  await check('refused', 'user=clear&ssl=true');
  await check('TLS', 'host=127.0.0.1,127.0.0.1&port=1,5432&target_session_attrs=read-write');

  await check('clear', '', { PGSSLMODE: 'disable' });
  await check('TLS', 'sslmode=require', { PGSSLMODE: 'disable' });
  await check('TLS', named, { PGSSLMODE: 'verify-full', PGSSLROOTCERT: root });
  await check('refused', 'user=cert');
  await check('TLS', `user=cert&sslcert=${client}&sslkey=${lab.path('client.key')}`);
  await check('TLS', 'user=cert', { PGSSLCERT: client, PGSSLKEY: lab.path('client.key') });

  await check('TLS', 'channel_binding=require');
  for (const lacking of ['sslmode=disable', 'user=trusted', 'user=plain'])
    await check('refused', `channel_binding=require&${lacking}`);

  lab.write('.postgresql/root.crt', lab.read('other.crt'));
  await check('refused', 'sslmode=require');
  lab.write('.postgresql/root.crt', lab.read('root.crt'));
  lab.write('.postgresql/postgresql.crt', lab.read('client.crt'));
  lab.write('.postgresql/postgresql.key', lab.read('client.key'), 0o600);
  await check('TLS', 'sslmode=verify-ca&user=cert');

  const byAddress = certificate(lab, 'db', '127.0.0.1', 'root');
  await database.configure({ ssl_cert_file: byAddress });
  await check('TLS', 'sslmode=verify-full');
});

labTest('pgbouncer works in session mode, and is named in any other', [POSTGRES, 'pgbouncer'], async (lab) => {
  const { server, client } = lab.pair();
  const [database, clients] = [await Database.start(lab), await RelayedClients.on(lab, client)];
  const config = lab.write('dhcpd.conf', SITE);
  for (const roundRobin of [0, 1]) {
    const port = 6432 + roundRobin;
    const pools = ['session', 'transaction', 'statement'].map(
      (mode) => `${mode} = host=${database.folder} dbname=postgres user=dhcp pool_mode=${mode}`,
    );
    const ini = `[databases]\n${pools.join('\n')}\n[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = ${port}
unix_socket_dir =\nauth_type = any\nserver_round_robin = ${roundRobin}\n`;
    await server.start([...AS_USER, 'pgbouncer', lab.write('pgbouncer.ini', ini)]).waitFor('process up');
    const url = (mode: string) => `postgres://dhcp@127.0.0.1:${port}/${mode}`;
    // Several idle processes in the pool, as on a site that has other users.
    const busy = () => server.run([binary('psql'), '-X', url('transaction'), '-c', 'SELECT pg_sleep(0.3)']);
    await Promise.all([busy(), busy(), busy()]);
    for (const mode of ['transaction', 'statement']) {
      expect(await server.run([...DHCPD, '-d', '--no-pid', '-cf', config, ...onStore(url(mode))])).toEqual({
        status: 1,
        output: expect.stringContaining('behind a pooler in transaction or statement mode'),
      });
    }
    const daemon = await server.dhcpd({ args: onStore(url('session')) });
    const { address } = await clients.lease(roundRobin);
    await until('the lease', async () => (await database.holders()).has(address));
    expect(await daemon.stop()).toBe(0);
  }
});
