import { describe, expect } from 'vitest';
import { type Lab, labTest, until } from '../../support/lab.js';
import { macOf } from '../../support/messages.js';
import { Database, notedEvents, onStore, POSTGRES } from '../../support/postgres.js';
import { RelayedClients } from '../../support/relayed-clients.js';

// What a server promises, whichever store it has.

const STORES = [
  { store: 'the lease file', needs: [], argsFor: () => Promise.resolve(['s0']) },
  { store: 'PostgreSQL', needs: [POSTGRES], argsFor: async (lab: Lab) => onStore((await Database.start(lab)).url) },
];

describe.each(STORES)('with $store', ({ needs, argsFor }) => {
  async function serve(lab: Lab, statements: string) {
    const { server, client } = lab.pair();
    const config = `authoritative; ping-check false; min-lease-time 1; subnet 192.0.2.0 netmask 255.255.255.0 { ${statements} }`;
    const args = await argsFor(lab);
    let daemon = await server.dhcpd({ config, args });
    const restart = async (signal: NodeJS.Signals = 'SIGKILL') => {
      await daemon.stop(signal);
      daemon = await server.dhcpd({ args });
      return daemon;
    };
    return { clients: await RelayedClients.on(lab, client), restart, daemon };
  }

  labTest('each acknowledged lease survives kill -9, and the pool runs to its end', needs, async (lab) => {
    const { clients, restart } = await serve(lab, 'range 192.0.2.50 192.0.2.249;');
    const numbers = Array.from({ length: 200 }, (_, n) => n);
    const take = async (some: number[]) =>
      (await Promise.all(some.map((n) => clients.lease(n)))).map(({ address }) => address);
    const addresses = await take(numbers.slice(0, 100));
    const daemon = await restart();
    addresses.push(...(await take(numbers.slice(100))));
    expect(new Set(addresses).size).toBe(200);
    for (const n of [0, 99]) expect(await clients.renew(n, addresses[n])).toMatchObject({ address: addresses[n] });
    expect((await clients.renew(500, addresses[0])).type).toBe('NAK');
    await clients.ask('DISCOVER', { mac: macOf(500) }, 0);
    await daemon.waitFor('no free leases');
  });

  labTest('released, declined and odd leases are the same after a restart', needs, async (lab) => {
    const { clients, restart, daemon } = await serve(lab, 'range 192.0.2.100 192.0.2.102;');
    const uid = '\0\xff\'"\\{},\n; DROP TABLE dhcpd_leases';
    const odd = (await clients.lease(1, { options: { 61: uid, 12: "'); --", 82: '\x01\x03a\xe9b' } })).address;
    const [released, declined] = [(await clients.lease(2)).address, (await clients.lease(3)).address];
    await clients.release(2, released);
    await clients.ask('DECLINE', { mac: macOf(3), requested: declined }, 0);
    await daemon.waitFor(': abandoned');
    const restarted = await restart('SIGTERM');

    const offer = await clients.ask('DISCOVER', { mac: macOf(7), options: { 61: uid } });
    expect(offer.address).toBe(odd);
    await restarted.waitFor("('); --)");
    expect((await clients.lease(4)).address).toBe(released);
    expect((await clients.lease(5)).address).toBe(declined);
    await restarted.waitFor(`Reclaiming abandoned lease ${declined}.`);
  });

  labTest('a lease expires once across restarts, and its address is given again', needs, async (lab) => {
    const events = notedEvents(lab);
    const { clients, restart } = await serve(lab, `range 192.0.2.100; default-lease-time 2; ${events.config}`);
    await clients.lease(1);
    await until('the commit', () => events.all().length === 1);
    await restart('SIGTERM');
    await until('the expiry', () => events.all().length === 2);
    await restart('SIGTERM');
    expect((await clients.lease(2, { options: { 51: '\0\0\x10\0' } })).address).toBe('192.0.2.100');
    await expect.poll(events.all).toEqual(['commit', 'expiry', 'commit'].map((event) => `${event} 192.0.2.100`));
  });
});
