import { expect } from 'vitest';
import { decodePacket } from '../../../src/dhcp6/packet/decode.js';
import { iaOption } from '../../../src/dhcp6/packet/ia.js';
import type { Packet } from '../../../src/dhcp6/packet/message.js';
import { MessageType } from '../../../src/dhcp6/packet/message-types.js';
import type { Option } from '../../../src/dhcp6/packet/options.js';
import { compareCapture, expectPlantsNamed, record, reportIn } from '../../support/capture.js';
import { command, ISC_DHCPD, labTest, READY, until } from '../../support/lab.js';
import { cable6, listener6 } from '../../support/lab6.js';
import { message6 } from '../../support/messages6.js';

const CONFIG = `default-lease-time 600;
preferred-lifetime 400;
option dhcp-renewal-time 200;
option dhcp-rebinding-time 300;
option dhcp6.name-servers 2001:db8::53;
option dhcp6.preference 7;
subnet6 2001:db8:1::/64 {
  option dhcp6.domain-search "example.org";
  pool6 { allow known-clients; range6 2001:db8:1::2:0/112; }
  pool6 { deny known-clients;
    range6 2001:db8:1::1:0/112; }
  prefix6 2001:db8:100:: 2001:db8:1ff:: /56;
}
host printer { host-identifier option dhcp6.client-id 0:3:0:1:2:0:0:0:0:2; fixed-address6 2001:db8:1::10; }
`;

labTest(
  'DHCPv6 needs no -6, agrees live and in a capture, and names each planted difference',
  [...ISC_DHCPD, 'tcpdump'],
  async (lab) => {
    const [server, client] = [lab.host(), lab.host()];
    cable6(server, 's0 fe80::1 2001:db8:1::1', client, 'c0 fe80::a');
    const files = ['-cf', lab.write('dhcpd.conf', CONFIG), '-lf', lab.write('dhcpd.leases', '')];
    await server.start([...ISC_DHCPD, '-6', '-d', '--no-pid', ...files, 's0']).waitFor(READY);
    const live = server.start([...command('dhcpctl'), 'compare', ...files, '--interface', 's0', '--json']);
    const stop = await record(lab, server);
    await live.waitFor('Listening for DHCPv6');

    const { send, received } = await listener6(lab, client, 546);
    const ask = async (type: number, duid: string, options: readonly Option[]) => {
      send(
        message6(type, { code: 1, value: duid }, { code: 6, value: '\0\x17\0\x18' }, ...options),
        'ff02::1:2',
        547,
        'c0',
      );
      const { data } = await until('an answer', () => received.shift());
      return (decodePacket(data) as Packet).message.options.filter(({ code }) => [2, 3, 25].includes(code));
    };
    const ias = (['na', 'pd'] as const).map((type) =>
      iaOption({ type, iaid: 1, t1: 0, t2: 0, leases: [], options: [] }),
    );
    for (const duid of ['\0\x03\0\x01\x02\0\0\0\0\x01', '\0\x03\0\x01\x02\0\0\0\0\x02']) {
      const held = await ask(MessageType.request, duid, await ask(MessageType.solicit, duid, ias));
      await ask(MessageType.renew, duid, held);
    }
    const capture = await stop();

    const agreement = { protocol: 'DHCPv6', requests: 6, different: 0, notCompared: [] };
    expect(await live.stop('SIGINT')).toBe(0);
    expect(reportIn(live.output)).toMatchObject(agreement);
    expect(await compareCapture(lab, 'dhcpd.conf', 'dhcpd.leases', capture)).toMatchObject({ status: 0, ...agreement });
    await expectPlantsNamed(lab, CONFIG, capture, [
      ['time 600', 'time 660', 'valid lifetime'],
      ['lifetime 400', 'lifetime 450', 'preferred lifetime'],
      ['time 200', 'time 250', 'T1'],
      ['time 300', 'time 350', 'T2'],
      ['db8::53', 'db8::54', 'option dhcp6.name-servers'],
      ['preference 7', 'preference 8', 'option dhcp6.preference'],
      ['example.org', 'example.net', 'option dhcp6.domain-search'],
      ['allow known-clients', 'allow all clients', 'another address in an IA_NA'],
      ['1::1:0/112', '1::3:0/112', 'another address in an IA_NA'],
      [':: /56', ':: /48', 'another prefix in an IA_PD'],
      ['1::10;', '1::11;', 'another address in an IA_NA'],
    ]);
  },
);
