/* The power comes back: CLIENTS relayed clients send a DISCOVER at once, and go on until each has a lease.
 * usage: power SUBNETS SERVER_ADDR CLIENTS CUT_OFF_SECONDS
 * As in RFC 2131 section 4.1, a message is sent again after 4, 8, 16, 32 and then every 64 seconds, each give or take one.
 * A client starts over after a NAK, or after four unanswered REQUESTs. Prints one JSON line, without the times not reached. */
#include "dhcp4.h"

enum { MAX_REQUESTS = 4, LONGEST_WAIT = 64 };
static const double SWEEP_SECONDS = 0.01;

/* `sends` is DISCOVER or REQUEST, and 0 once the client has its lease. */
typedef struct { uint8_t sends, tries, round, address[4], server_id[4]; double due; } Client;

static uint32_t sent;

static void start_over(Client *c) { *c = (Client){.sends = DISCOVER, .round = c->round + 1}; }

static void transmit(Client *c, uint32_t n, double t) {
  if (c->sends == REQUEST && c->tries == MAX_REQUESTS) start_over(c);
  queue(c->round, n, c->sends, c->sends == REQUEST ? c->address : NULL, c->server_id);
  c->due = t + (c->tries < 4 ? 4 << c->tries : LONGEST_WAIT) + 2 * drand48() - 1;
  c->tries++;
  sent++;
}

int main(int argc, char **argv) {
  if (argc < 5) return fputs("usage: power SUBNETS SERVER CLIENTS CUT_OFF\n", stderr), 2;
  uint32_t count = atoi(argv[3]), next = 0;
  Client *clients = calloc(count, sizeof(Client));
  uint8_t *is_leased = calloc(1 << 24, 1);

  subnets = atoi(argv[1]);
  if (open_socket(AF_INET, 67, argv[2])) return perror("bind"), 2;
  for (uint32_t n = 0; n < count; n++) start_over(clients + n);

  double began = now(), ends = began + atof(argv[4]), sweep_began = began, most = 0, t;
  while ((t = now()) < ends && !stopped && done < count) {
    secs = t - began;
    /* A sweep sends what is due, a batch at a time, so that answers are read meanwhile. */
    if (next == count && t - sweep_began >= SWEEP_SECONDS) next = 0, sweep_began = t;
    for (uint32_t before = sent; next < count && sent - before < BATCH; next++)
      if (clients[next].sends && clients[next].due <= t) transmit(clients + next, next, t);
    int answers = exchange(next < count ? 0 : SWEEP_SECONDS * 1000);
    t = now();
    for (int i = 0; i < answers; i++) {
      const uint8_t *p = in[i], *type = option(p, in_msg[i].msg_len, 53), *id = option(p, in_msg[i].msg_len, 54);
      uint32_t n = number_at(p + 30);
      if (!type || !id || n >= count || number_at(p + 4) >> 20 != clients[n].round) continue;
      Client *c = clients + n;
      if (*type == OFFER && c->sends == DISCOVER) {
        c->sends = REQUEST, c->tries = 0;
        memcpy(c->address, p + 16, 4);
        memcpy(c->server_id, id, 4);
        transmit(c, n, t);
      } else if (*type == NAK && c->sends == REQUEST) {
        naks++;
        start_over(c);
      } else if (*type == ACK && c->sends == REQUEST) {
        c->sends = 0;
        duplicates += is_leased[number_at(p + 16) & 0xffffff];
        is_leased[number_at(p + 16) & 0xffffff] = 1;
        if (++done == count - count / 100) most = t - began;
      }
    }
  }
  printf("{\"leases\":%u,", done);
  if (most) printf("\"p99_s\":%.1f,", most);
  if (done == count) printf("\"all_s\":%.1f,", t - began);
  printf("\"sent\":%u,\"naks\":%u,\"duplicates\":%u}\n", sent, naks, duplicates);
  return 0;
}
