/* Preloaded into perfdhcp, whose socket has room for fewer replies than a batching server sends at once. */
#include <sys/socket.h>
#include <sys/syscall.h>
#include <unistd.h>

int bind(int fd, const struct sockaddr *address, socklen_t length) {
  int bytes = 8 << 20;
  setsockopt(fd, SOL_SOCKET, SO_RCVBUFFORCE, &bytes, sizeof bytes);
  return syscall(SYS_bind, fd, address, length);
}
