/* Closed-loop DHCPv6 load: keeps WINDOW relayed clients in Solicit..Reply at once, each asking for an address and a prefix.
 * usage: load6 SUBNETS SERVER_ADDR[,PARTNER_ADDR] WINDOW CLIENTS SECONDS FIRST_CLIENT
 * Client n has the DUID-LL 02:00:n and sits on link 2001:db8:10:(n % SUBNETS)::1. This host is its relay.
 * Prints one JSON line, in which `naks` counts the answers that lack the address or the prefix. */
#include "load.h"

enum { RELAY_HEADER = 34, SOLICIT = 1, ADVERTISE, REQUEST, REPLY = 7, RELAY_FORWARD = 12 };
enum { CLIENT_ID = 1, SERVER_ID, IA_NA, IA_ADDRESS = 5, WANTED, ELAPSED = 8, RELAYED, IA_PD = 25, IA_PREFIX };
typedef struct { const uint8_t *at; int length; } Span;

static uint8_t *put(uint8_t *at, int code, const void *value, int length) {
  memcpy(at, (uint8_t[]){0, code, length >> 8, length}, 4);
  return (uint8_t *)memmove(at + 4, value, length) + length;
}

static void queue(uint32_t slot, uint32_t client, uint8_t type, Span server_id, Span na, Span pd) {
  uint8_t *packet = memset(out[queued], 0, RELAY_HEADER), *inner = packet + RELAY_HEADER + 4, id[10] = {0, 3, 0, 1, 2, 0};
  uint32_t head = htonl(type << 24 | slot << 12 | (client & 0x7ff) << 1 | (type == REQUEST)), serial = htonl(client), link = client % subnets;
  memcpy(id + 6, &serial, 4);
  memcpy(packet, (uint8_t[]){RELAY_FORWARD, 0, 0x20, 1, 0xd, 0xb8, 0, 0x10, link >> 8, link, [17] = 1, 0xfe, 0x80}, 20);
  memcpy(packet + RELAY_HEADER - 4, &serial, 4);
  memcpy(inner, &head, 4);
  uint8_t *p = put(put(put(inner + 4, CLIENT_ID, id, 10), ELAPSED, "\0", 2), WANTED, "\0\27\0\30\0\37", 6);
  p = put(put(p, IA_NA, na.at, na.length), IA_PD, pd.at, pd.length);
  if (server_id.at) p = put(p, SERVER_ID, server_id.at, server_id.length);
  out_vec[queued].iov_len = put(packet + RELAY_HEADER, RELAYED, inner, p - inner) - packet;
  if (++queued == BATCH) flush();
}

/* The first option `code` after `header` bytes of `s`. Empty if there is none. */
static Span option(Span s, int header, int code) {
  for (int i = header, n; i + 4 <= s.length && i + 4 + (n = s.at[i + 2] << 8 | s.at[i + 3]) <= s.length; i += 4 + n)
    if ((s.at[i] << 8 | s.at[i + 1]) == code) return (Span){s.at + i + 4, n};
  return (Span){0};
}

static int by_address(const void *a, const void *b) { return memcmp(a, b, 16); }

int main(int argc, char **argv) {
  if (argc < 7) return fputs("usage: load6 SUBNETS SERVER WINDOW CLIENTS SECONDS FIRST\n", stderr), 2;
  uint32_t window = atoi(argv[3]), clients = atoi(argv[4]), next = atoi(argv[6]), last = next + clients;
  Slot *slots = calloc(window, sizeof(Slot));
  double *latency = calloc(clients + 1, sizeof(double));
  uint8_t (*granted)[16] = calloc(2 * clients, 16);
  Span empty_ia = {(uint8_t[12]){[3] = 1}, 12};

  subnets = atoi(argv[1]);
  if (window > 4096 || open_socket(AF_INET6, 547, argv[2])) return perror("window or bind"), 2;

  double began = now(), ends = began + atof(argv[5]), t;
  while ((t = now()) < ends && !stopped && (next < last || busy)) {
    for (uint32_t s = 0; s < window; s++) {
      if (slots[s].awaiting && t - slots[s].began > 1) slots[s].awaiting = 0, lost++, busy--;
      if (slots[s].awaiting || next == last) continue;
      slots[s] = (Slot){next++, ADVERTISE, t};
      busy++;
      queue(s, slots[s].client, SOLICIT, (Span){0}, empty_ia, empty_ia);
    }
    int count = exchange(20);
    t = now();
    for (int i = 0; i < count; i++) {
      Span m = option((Span){in[i], in_msg[i].msg_len}, RELAY_HEADER, RELAYED), id = option(m, 4, CLIENT_ID);
      Span na = option(m, 4, IA_NA), pd = option(m, 4, IA_PD), address = option(na, 12, IA_ADDRESS), prefix = option(pd, 12, IA_PREFIX);
      if (id.length != 10) continue;
      uint32_t s = m.at[1] << 4 | m.at[2] >> 4, client;
      memcpy(&client, id.at + 6, 4);
      client = ntohl(client);
      if (s >= window || slots[s].client != client || m.at[0] != slots[s].awaiting) continue;
      if (address.length < 24 || prefix.length < 25) {
        slots[s].awaiting = 0, naks++, busy--;
        continue;
      }
      if (m.at[0] == ADVERTISE) {
        slots[s].awaiting = REPLY;
        queue(s, client, REQUEST, option(m, 4, SERVER_ID), na, pd);
        continue;
      }
      memcpy(granted[2 * done], address.at, 16);
      memcpy(granted[2 * done + 1], prefix.at + 9, 16);
      latency[done++] = t - slots[s].began;
      slots[s].awaiting = 0;
      busy--;
    }
  }
  qsort(granted, 2 * done, 16, by_address);
  for (uint32_t i = 1; i < 2 * done; i++) duplicates += !by_address(granted[i - 1], granted[i]);
  report(latency, t - began);
  return 0;
}
