export { type ConfigCheck, checkConfig, type Finding } from './library/check-config.js';
export {
  type Lease,
  type Lease6,
  type LeaseFile,
  type LeaseFile6,
  readLeaseFile,
  readLeaseFile6,
} from './library/lease-file.js';
export { decodePacket, encodePacket, type Packet } from './library/packet.js';
export { decodePacket6, encodePacket6, type Option6, type Packet6, type Relay6 } from './library/packet6.js';
export { type Server, type ServerOptions, startServer } from './library/server.js';
