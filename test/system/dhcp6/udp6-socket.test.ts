import { expect } from 'vitest';
import { ALL_RELAY_AGENTS_AND_SERVERS, ALL_SERVERS } from '../../../src/dhcp6/packet/message.js';
import { listAddresses6, listGroups6 } from '../../../src/linux/net/addresses6.js';
import { listInterfaces, watchInterfaces } from '../../../src/linux/net/interfaces.js';
import { parseAddress6 } from '../../../src/wire/address6.js';
import { MAX_DATAGRAM6 } from '../../../src/wire/frame.js';
import { labTest } from '../../support/lab.js';
import { cable6, indexOf, listener6 } from '../../support/lab6.js';

labTest(
  'a datagram tells its source, destination and interface, and leaves from the chosen address',
  [],
  async (lab) => {
    const [a, b] = [lab.host(), lab.host()];
    cable6(a, 'a0 fe80::a 2001:db8::a 2001:db8::aa', b, 'b0 fe80::b 2001:db8::b');
    const [sender, receiver] = [await listener6(lab, a, 546), await listener6(lab, b, 547)];
    const interfaceIndex = indexOf(b, 'b0');
    await b.inside(() => receiver.socket.groups.set([{ group: ALL_RELAY_AGENTS_AND_SERVERS, interfaceIndex }]));
    const errors: string[] = [];
    sender.socket.onSendError = ({ code }) => errors.push(code);
    sender.send('x'.repeat(MAX_DATAGRAM6 + 1), '2001:db8::b', 547, 'a0');
    sender.send('no route', '2001:db8:9::1', 547, 'a0');
    expect(errors).toEqual(['EMSGSIZE', 'ENETUNREACH']);

    const ways = [
      ['fe80::a', 'ff02::1:2'],
      ['2001:db8::a', '2001:db8::b'],
      ['2001:db8::aa', 'fe80::b'],
    ];
    const data = '\xff'.repeat(MAX_DATAGRAM6);
    for (const [index, [from, to]] of ways.entries()) {
      sender.send(data, to, 547, 'a0', from);
      await expect
        .poll(() => receiver.received[index])
        .toEqual({
          data,
          source: parseAddress6(from),
          sourcePort: 546,
          destination: parseAddress6(to),
          interfaceIndex,
        });
    }
    for (let count = 0; count < 200; count++) sender.socket.queue(`${count}`, parseAddress6('2001:db8::b'), 547);
    sender.socket.flush();
    await expect.poll(() => receiver.received.length).toBe(203);
  },
);

labTest('more groups are joined than one socket can hold, and lost ones are joined again', [], async (lab) => {
  const [a, b] = [lab.host(), lab.host()];
  // Before Linux 6.8 a namespace has no limit of its own, and the machine's is low enough.
  await b.run(['sh', '-c', 'f=/proc/sys/net/core/optmem_max; [ ! -w $f ] || echo 2048 >$f']);
  b.ip(...Array.from({ length: 100 }, (_, index) => `link add v${index} type veth peer name w${index}`));
  cable6(a, 'a0 fe80::a', b, 'b0 fe80::b');
  const [sender, receiver] = [await listener6(lab, a, 546), await listener6(lab, b, 547)];
  const wanted = (await b.inside(listInterfaces)).flatMap(({ index }) =>
    [ALL_RELAY_AGENTS_AND_SERVERS, ALL_SERVERS].map((group) => ({ group, interfaceIndex: index })),
  );
  const members = async () =>
    [...(await b.inside(listGroups6)).values()].filter((groups) => groups.includes(ALL_SERVERS)).length;
  expect(await b.inside(() => receiver.socket.groups.set(wanted))).toEqual([]);
  expect(await members()).toBe(202);

  // Below 1280 bytes an interface has no IPv6.
  b.ip('link set b0 mtu 1000', 'link set b0 mtu 1500');
  expect(await members()).toBe(201);
  expect(await b.inside(() => receiver.socket.groups.set(wanted))).toEqual([]);
  sender.send('hello', 'ff05::1:3', 547, 'a0');
  await expect.poll(() => receiver.received).toMatchObject([{ data: 'hello', destination: ALL_SERVERS }]);
  await b.inside(() => receiver.socket.groups.set([]));
  expect(await members()).toBe(0);
});

labTest('IPv6 addresses are listed and watched, tentative ones too', [], async (lab) => {
  const host = lab.host();
  host.ip('link add v0 type veth peer name v1');
  let changes = 0;
  const watch = await host.inside(() => watchInterfaces(() => changes++, 6));
  lab.defer(() => watch.close());
  host.ip('addr add fe80::1/64 dev v0 nodad', 'addr add 2001:db8::1/56 dev v0');
  await expect.poll(() => changes).toBeGreaterThan(0);
  expect((await host.inside(listAddresses6)).get(indexOf(host, 'v0'))).toMatchObject([
    { address: parseAddress6('2001:db8::1'), prefixLength: 56, isTentative: true },
    { address: parseAddress6('fe80::1'), prefixLength: 64 },
  ]);
});
