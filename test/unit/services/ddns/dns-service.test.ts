import { expect, onTestFinished, test, vi } from 'vitest';
import { DNS_RULES } from '../../../../src/dhcp4/dns/dns-rules.js';
import { recordsOf } from '../../../../src/engine/dns/records.js';
import { DdnsService } from '../../../../src/services/ddns/ddns-service.js';
import { GoalQueue, MAX_GOALS, RETRY_DELAYS_MS } from '../../../../src/services/ddns/goal-queue.js';
import { parseAddress } from '../../../../src/wire/address.js';
import { macOf } from '../../../support/messages.js';
import { Simulator } from '../../../support/simulator.js';

const CONFIG = `ddns-update-style standard; option domain-name "example.org"; do-reverse-updates off;
  subnet 192.0.2.0 netmask 255.255.255.0 { range 192.0.2.100 192.0.2.100; }
  subnet 198.51.100.0 netmask 255.255.255.0 { range 198.51.100.100 198.51.100.100; }`;
const ADDRESS = '192.0.2.100';
const answer = (rcode: string) => ({ rcode, text: rcode, isTransient: rcode === 'SERVFAIL' });

/** The real engine and service, with a name server that answers as `dns.next` says and only when it is let. */
function setUp() {
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
  const lines: string[] = [];
  const dns = { next: 'NOERROR', gate: Promise.resolve(), isStored: true };
  let service: DdnsService;
  const server = new (class extends Simulator {
    override apply(decision) {
      super.apply(decision);
      for (const change of decision.changes) service?.changed(change);
      service.decided(decision);
    }
  })(CONFIG);
  const core = {
    context: server.context,
    table: server.table,
    log: (_level, line) => lines.push(line.replace(/ (new )?forward map from|\.example\.org/g, '')),
    carryOut: async (decision) => server.apply(decision),
    whenStored: async () => dns.isStored,
  };
  service = new DdnsService(core as never, DNS_RULES, { send: () => dns.gate.then(() => answer(dns.next) as never) });
  onTestFinished(() => {
    vi.useRealTimers();
    return service.stop();
  });
  const settle = async (milliseconds = 0) => {
    await vi.advanceTimersByTimeAsync(milliseconds);
    for (let turn = 0; turn < 3; turn++) await new Promise(setImmediate);
  };
  const hold = () => {
    let open: () => void;
    dns.gate = new Promise((resolve) => {
      open = resolve;
    });
    return () => {
      open();
      return settle();
    };
  };
  return {
    server,
    service,
    lines,
    dns,
    settle,
    hold,
    lease(n: number, name: string, giaddr?: string) {
      server.lease(n, { options: { 12: name }, giaddr });
      return settle();
    },
    release(n: number) {
      server.ask('RELEASE', { mac: macOf(n), ciaddr: ADDRESS });
      return settle();
    },
    noted: () => recordsOf(server.table.get(parseAddress(ADDRESS)))?.name,
  };
}

test('a release during the update removes what the update added', async () => {
  const { lines, hold, lease, release, noted } = setUp();
  const letGo = hold();
  await lease(1, 'pc');
  await release(1);
  await letGo();
  expect(lines).toEqual([`Added pc to ${ADDRESS}`, `Removed pc to ${ADDRESS}`]);
  expect(noted()).toBeUndefined();
});

test.for([1, 2])('client %i takes the address and the name while their removal is under way', async (n) => {
  const { lines, hold, lease, release, noted } = setUp();
  await lease(1, 'pc');
  const letGo = hold();
  await release(1);
  await lease(n, 'pc');
  await letGo();
  expect(lines.slice(1)).toEqual([`Removed pc to ${ADDRESS}`, `Added pc to ${ADDRESS}`]);
  expect(noted()).toBe('pc.example.org');
});

test('a client that changes its name back in mid-update ends with the last name', async () => {
  const { lines, hold, lease, noted } = setUp();
  await lease(1, 'first');
  const letGo = hold();
  await lease(1, 'second');
  await lease(1, 'first');
  await letGo();
  expect(lines.at(-1)).toBe(`Added first to ${ADDRESS}`);
  expect(noted()).toBe('first.example.org');
});

test('a removal is tried a bounded number of times, and stays on the lease', async () => {
  const { server, lines, dns, settle, lease, release, noted } = setUp();
  await lease(1, 'pc');
  dns.next = 'SERVFAIL';
  await release(1);
  for (let hour = 0; hour < 8; hour++) await settle(3_600_000);
  expect(lines.slice(1)).toEqual(Array(1 + RETRY_DELAYS_MS.length).fill(`Can't remove pc to ${ADDRESS}: SERVFAIL`));
  server.restart();
  expect(noted()).toBe('pc.example.org');
});

test('an update that failed for a while succeeds later', async () => {
  const { dns, settle, lease, noted } = setUp();
  dns.next = 'SERVFAIL';
  await lease(1, 'pc');
  expect(noted()).toBeUndefined();
  dns.next = 'NOERROR';
  await settle(RETRY_DELAYS_MS[0]);
  expect(noted()).toBe('pc.example.org');
});

test('a later try does not point a name back at the network that its client has left', async () => {
  const { server, lines, dns, settle, lease } = setUp();
  dns.next = 'SERVFAIL';
  await lease(1, 'pc');
  dns.next = 'NOERROR';
  server.wait(5);
  await lease(1, 'pc', '198.51.100.1');
  await settle(RETRY_DELAYS_MS[0]);
  expect(lines.slice(1)).toEqual(['Added pc to 198.51.100.100']);
});

test('a late removal spares the client that another server has put at the address', async () => {
  const { server, service, lines, dns, settle, lease, release, noted } = setUp();
  await lease(1, 'pc');
  const granted = server.table.get(parseAddress(ADDRESS));
  dns.next = 'SERVFAIL';
  await release(1);
  server.table.put({ ...granted, hardware: '\x01other!' });
  service.adopted(granted.address);
  dns.next = 'NOERROR';
  await settle(RETRY_DELAYS_MS[0]);
  expect(lines.join()).not.toContain('Removed');
  expect(noted()).toBe('pc.example.org');
});

test('a lease that could not be stored gets no name', async () => {
  const { lines, dns, lease } = setUp();
  dns.isStored = false;
  await lease(1, 'pc');
  expect(lines).toEqual([]);
});

test('a client cannot write lines of its own into the log', async () => {
  const { lines, lease } = setUp();
  await lease(1, 'a\nb\x1b');
  expect(lines).toEqual([`Added a\\012b\\033 to ${ADDRESS}`]);
});

test('the queue is bounded, but always takes a newer goal for an address in it', () => {
  const queue = new GoalQueue(async () => 'done');
  const set = (address: number) => queue.set({ address, isFixed: false, clearsFirst: false, wanted: undefined });
  for (let address = 1; address <= MAX_GOALS; address++) set(address);
  expect([set(MAX_GOALS + 1), set(1), queue.size]).toEqual([false, true, MAX_GOALS]);
  queue.close();
});
