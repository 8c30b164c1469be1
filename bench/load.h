/* What the load generators of both protocols share. */
#define _GNU_SOURCE
#include <arpa/inet.h>
#include <poll.h>
#include <signal.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <time.h>

enum { BATCH = 64, SIZE = 1500 };
typedef struct { uint32_t client; int awaiting; double began; } Slot;
typedef union { struct sockaddr any; struct sockaddr_in v4; struct sockaddr_in6 v6; } Endpoint;

static int fd, queued, subnets, server_count;
static uint32_t done, lost, naks, duplicates, busy;
static Endpoint servers[2];
static uint8_t out[BATCH][2 * SIZE], in[BATCH][SIZE];
static struct mmsghdr out_msg[BATCH], in_msg[BATCH];
static struct iovec out_vec[BATCH], in_vec[BATCH];

static volatile sig_atomic_t stopped;

/* SIGTERM ends the load early, with its report. */
static void stop(int signal_number) { stopped = signal_number; }

static double now(void) {
  struct timespec t;
  clock_gettime(CLOCK_MONOTONIC, &t);
  return t.tv_sec + t.tv_nsec / 1e9;
}

/* Relays and servers use the same port. Returns 0 if all is well. */
static int open_socket(int family, int port, char *server_list) {
  Endpoint local = {.v6 = {family, htons(port)}};
  int buffer = 8 << 20;
  for (char *each = strtok(server_list, ","); each && server_count < 2; each = strtok(NULL, ",")) {
    Endpoint *server = servers + server_count++;
    *server = local;
    inet_pton(family, each, family == AF_INET ? (void *)&server->v4.sin_addr : &server->v6.sin6_addr);
  }
  for (int i = 0; i < BATCH; i++) {
    out_vec[i].iov_base = out[i];
    in_vec[i] = (struct iovec){in[i], SIZE};
    out_msg[i].msg_hdr = (struct msghdr){servers, sizeof *servers, out_vec + i, 1};
    in_msg[i].msg_hdr = (struct msghdr){NULL, 0, in_vec + i, 1};
  }
  signal(SIGTERM, stop);
  fd = socket(family, SOCK_DGRAM, 0);
  setsockopt(fd, SOL_SOCKET, SO_RCVBUFFORCE, &buffer, sizeof buffer);
  return bind(fd, &local.any, sizeof local);
}

static void flush(void) {
  for (int to = 0; to < server_count; to++) {
    for (int i = 0; i < queued; i++) out_msg[i].msg_hdr.msg_name = servers + to;
    for (int sent = 0, n; sent < queued; sent += n)
      if ((n = sendmmsg(fd, out_msg + sent, queued - sent, 0)) <= 0) break;
  }
  queued = 0;
}

/* Sends what is queued, and returns how many answers have come. */
static int exchange(int wait_ms) {
  flush();
  poll(&(struct pollfd){fd, POLLIN}, 1, wait_ms);
  return recvmmsg(fd, in_msg, BATCH, MSG_DONTWAIT, NULL);
}

static int by_value(const void *a, const void *b) {
  return (*(double *)a > *(double *)b) - (*(double *)a < *(double *)b);
}

static void report(double *latency, double seconds) {
  qsort(latency, done, sizeof(double), by_value);
  printf("{\"leases\":%u,\"per_second\":%.0f,\"p50_ms\":%.2f,\"p99_ms\":%.2f,\"max_ms\":%.1f,\"lost\":%u,\"naks\":%u,\"duplicates\":%u}\n",
         done, done / seconds, latency[done / 2] * 1e3, latency[done * 99ULL / 100] * 1e3,
         latency[done ? done - 1 : 0] * 1e3, lost, naks, duplicates);
}
