#pragma once

#include <arpa/inet.h>
#include <sys/socket.h>
#include <unistd.h>

#include <array>
#include <cstdint>
#include <cstdio>
#include <cstdlib>

[[noreturn]] inline void Fail(const char* call) {
  perror(call);
  exit(1);
}

inline sockaddr_in Loopback(uint16_t port) { return {AF_INET, htons(port), {htonl(INADDR_LOOPBACK)}, {}}; }

// Port 0 takes a free one. Gives -1 if the port is taken.
inline int BindLoopback(uint16_t port) {
  const int fd = socket(AF_INET, SOCK_DGRAM | SOCK_NONBLOCK, 0);
  if (fd < 0) Fail("socket");
  const sockaddr_in address = Loopback(port);
  if (bind(fd, reinterpret_cast<const sockaddr*>(&address), sizeof address) == 0) return fd;
  if (port == 0) Fail("bind");
  close(fd);
  return -1;
}

inline uint16_t PortOf(int fd) {
  sockaddr_in address{};
  socklen_t size = sizeof address;
  getsockname(fd, reinterpret_cast<sockaddr*>(&address), &size);
  return ntohs(address.sin_port);
}

inline void PutNumber(uint8_t* at, uint32_t value, int bytes) {
  while (bytes--) *at++ = value >> 8 * bytes;
}

inline constexpr int kRtpHeaderBytes = 12;

// What one recvmmsg gives.
struct Datagrams {
  static constexpr int kMost = 16;

  int Read(int fd) {
    for (int i = 0; i < used; ++i) {
      vectors[i] = {bytes[i].data(), bytes[i].size()};
      messages[i].msg_hdr = {nullptr, 0, &vectors[i], 1, control[i].data(), control[i].size(), 0};
    }
    return used = recvmmsg(fd, messages.data(), kMost, 0, nullptr);
  }

  int used = kMost;
  std::array<mmsghdr, kMost> messages;
  std::array<iovec, kMost> vectors;
  alignas(cmsghdr) std::array<std::array<char, CMSG_SPACE(sizeof(timespec))>, kMost> control;
  std::array<std::array<uint8_t, 1500>, kMost> bytes;
};
