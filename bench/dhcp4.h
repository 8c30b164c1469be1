/* What the DHCPv4 load generators share.
 * Client n has the hardware address 02:00:n and sits behind relay 10.16.0.1 + 1024 * (n % subnets), an address of this host. */
#include "load.h"

enum { DISCOVER = 1, OFFER, REQUEST, ACK = 5, NAK, RELEASE };

static int renews, varies, secs;

static uint8_t *put(uint8_t *at, int code, const void *value, int length) {
  *at++ = code;
  *at++ = length;
  return (uint8_t *)memcpy(at, value, length) + length;
}

static void queue(uint32_t slot, uint32_t client, uint8_t type, const uint8_t *address, const uint8_t *server_id) {
  uint8_t *p = memset(out[queued], 0, 320), id[7] = {1, 2, 0};
  uint32_t xid = htonl(slot << 20 | (client & 0xfffff)), serial = htonl(client);
  uint32_t relay = htonl(0x0a100001 + 1024 * (client % subnets));
  char name[40];
  memcpy(id + 3, &serial, 4);
  memcpy(p, "\1\1\6\1", 4);
  memcpy(p + 4, &xid, 4);
  p[8] = secs >> 8, p[9] = secs;
  memcpy(p + 24, &relay, 4);
  memcpy(p + 28, id + 1, 6);
  memcpy(p + 236, "\x63\x82\x53\x63", 4);
  p = put(p + 240, 53, &type, 1);
  p = put(p, 61, id, 7);
  p = put(p, 12, name, sprintf(name, "pc%u", client));
  p = put(p, 55, "\1\3\6\17\34\52", 6);
  if (varies && client % 10) p = put(p, 60, name, sprintf(name, "vendor-%02u model", client % 60));
  else if (varies) p = put(put(p, 60, "PXEClient:Arch:00007", 20), 93, "\0\7", 2);
  if (address && (renews || type == RELEASE)) memcpy(out[queued] + 12, address, 4);
  else if (address) p = put(put(p, 50, address, 4), 54, server_id, 4);
  *p = 255;
  out_vec[queued].iov_len = varies ? 320 : 300;
  if (++queued == BATCH) flush();
}

static const uint8_t *option(const uint8_t *p, int length, int code) {
  for (int i = 240; i + 2 < length && p[i] != 255; i += p[i] ? p[i + 1] + 2 : 1)
    if (p[i] == code) return p + i + 2;
  return NULL;
}

static uint32_t number_at(const uint8_t *p) {
  uint32_t value;
  memcpy(&value, p, 4);
  return ntohl(value);
}
