import type { Family } from '../../../../src/engine/family.js';
import { INSPECTOR4 } from '../../../../src/inspect/dhcp4/inspector.js';
import { INSPECTOR6 } from '../../../../src/inspect/dhcp6/inspector.js';
import type { Inspector } from '../../../../src/inspect/inspector.js';
import { Makers } from '../../../../src/inspect/search/makers.js';
import { finish } from '../../../../src/language/work.js';
import { Events } from '../../../../src/services/admin/activity/events.js';
import { simulate, viewOf } from '../../../support/admin.js';
import { OFFICE6, viewOf6 } from '../../../support/admin6.js';
import { encode, request } from '../../../support/messages.js';
import { Simulator6 } from '../../../support/simulator6.js';
import { Clients6 } from '../../../support/stories6.js';

const CONFIG = `authoritative;
class "phones" { match if option vendor-class-identifier = "deskphone"; }
class "lobby" { match if option agent.circuit-id = "Gi1/0/17"; }
subnet 192.0.2.0 netmask 255.255.255.0 { range 192.0.2.100 192.0.2.109; }
shared-network west-wing {
  subnet 10.1.0.0 netmask 255.255.255.0 { pool { range 10.1.0.10 10.1.0.19; } pool { deny all clients; range 10.1.0.50 10.1.0.59; } }
}
shared-network west-wing2 { subnet 10.2.0.0 netmask 255.255.255.0 { range 10.2.0.10 10.2.0.11; } }
if option host-name = "pc10" { set keeper = "Zo\xc3\xab Adams"; set ddns-fwd-name = "desk.example.org"; set ddns-txt = "31abcdef0123456789"; }
host printer { hardware ethernet 00:00:5e:00:53:10; fixed-address 10.1.0.5; option host-name "laserjet"; }
host door { host-identifier option agent.circuit-id "Gi2/0/9"; fixed-address 10.2.0.5; }
host camera { option dhcp-client-identifier "cam-7"; fixed-address 192.0.2.7; }
`;
const agent = (circuitId: string, remoteId: string) =>
  [circuitId, remoteId].map((id, index) => String.fromCharCode(index + 1, id.length) + id).join('');

export const [LAPTOP, PHONE, PC] = ['02:00:00:00:a1:b2', '00:00:5e:00:53:21', '00:1b:c5:12:34:56'];

function sourcesOf<F extends Family>(inspector: Inspector<F>, bare) {
  const makers = new Makers();
  makers.add('00005E', 'Example Phones, Inc.');
  const view = Object.create(bare, { makers: { value: makers } });
  const recorder = new Events(inspector, view);
  recorder.close();
  const run = async (start) => finish(start(view));
  return {
    inspector,
    view,
    run,
    pause: () => new Promise<void>(setImmediate),
    lookUpName: async () => null,
    events: recorder.recent,
    history: undefined,
    recorder,
  };
}

/** A laptop on the server's link at .100, a phone and a PC behind switches at 10.1.0.10 and .11, and a stranger. */
export function site4() {
  const server = simulate(CONFIG);
  const sources = sourcesOf(INSPECTOR4, viewOf(server));
  const ask = (type, fields) => {
    const reply = server.ask(type, fields);
    const message = request(type, fields);
    sources.recorder.decided(server.last, { message, raw: encode(message), link: sources.view.links()[0] });
    server.wait(1);
    return reply;
  };
  const lease = (fields) => {
    const offer = ask('DISCOVER', fields);
    ask('REQUEST', { ...fields, requested: offer.address, server: offer.server });
  };
  const relayed = (mac: string, options: object) => lease({ mac, giaddr: '10.1.0.254', options });
  lease({ mac: LAPTOP, options: { 12: 'pc9', 61: '\0badge-42' } });
  relayed(PHONE, { 60: 'deskphone', 82: agent('\0\x04\0\x0a\x01\x11', '\0\x06\x00\x11\x22\xaa\xbb\xcc') });
  relayed(PC, { 12: 'pc10', 60: 'MSFT 5.0', 82: agent('Gi1/0/17', '00-11-22-AA-BB-DD') });
  ask('DISCOVER', { mac: '02:00:00:00:00:99', giaddr: '172.16.0.1' });
  ask('REQUEST', { mac: '02:00:00:00:00:98', requested: '10.1.0.10' });
  return { ...sources, server, lease };
}

/** Client a on the server's link, and b behind a relay that names its port, its switch and its hardware address. */
export function site6() {
  const server = new Simulator6(OFFICE6.replace(/subnet6 2001:db8:2::.*/, 'shared-network annex { $& }'));
  const sources = sourcesOf(INSPECTOR6, viewOf6(server));
  const clients = new Clients6(server);
  const relay =
    'via=2001:db8:2::1 r18=port-17 r37=0x00000009737731 r79=0x000100005e005399 o16=0x0000000900056d6f64656d';
  for (const line of ['sarr a na', `sarr b na=2001:db8:2::b pd=2001:db8:200:b00::/56 ${relay}`])
    for (const { decision } of clients.play(line)) sources.recorder.decided(decision, decision.request);
  return sources;
}
