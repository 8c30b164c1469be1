export { type ConfigCheck, checkConfig, type Finding } from './library/check-config.js';
export { type Lease, type LeaseFile, readLeaseFile } from './library/lease-file.js';
export { decodePacket, encodePacket, type Packet } from './library/packet.js';
export { type Server, type ServerOptions, startServer } from './library/server.js';
