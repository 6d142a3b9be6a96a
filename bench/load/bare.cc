// The least that a relay can do: epoll, recvmmsg, a header of its own for each listener, and one sendmmsg.
// Each argument is a call: its listeners' ports, between commas. Prints the port to talk to for each.

#include <sys/epoll.h>

#include <iostream>
#include <sstream>
#include <vector>

#include "udp.h"

namespace {

struct Listener {
  sockaddr_in address;
  std::vector<uint8_t> packet{};
  iovec vector{};
};

struct Call {
  int fd = BindLoopback(0);
  std::vector<Listener> listeners;
  std::vector<mmsghdr> messages;

  void Relay(uint8_t* packet, std::size_t size) {
    for (std::size_t i = 0; i < listeners.size(); ++i) {
      Listener& listener = listeners[i];
      listener.packet.assign(packet, packet + size);
      PutNumber(&listener.packet[8], listener.address.sin_port, 4);
      listener.vector = {listener.packet.data(), size};
      messages[i].msg_hdr = {&listener.address, sizeof listener.address, &listener.vector, 1, nullptr, 0, 0};
    }
    sendmmsg(fd, messages.data(), messages.size(), 0);
  }
};

}  // namespace

int main(int argc, char** argv) {
  const int epoll = epoll_create1(0);
  std::vector<Call> calls(argc - 1);
  for (Call& call : calls) {
    std::istringstream ports(*++argv);
    for (std::string port; getline(ports, port, ',');) call.listeners.push_back({Loopback(stoi(port))});
    call.messages.resize(call.listeners.size());
    epoll_event event{EPOLLIN, {.ptr = &call}};
    epoll_ctl(epoll, EPOLL_CTL_ADD, call.fd, &event);
    std::cout << PortOf(call.fd) << ' ';
  }
  std::cout << std::endl;

  // It ends with the benchmark, even one that is killed.
  epoll_event hang_up{EPOLLIN, {.ptr = nullptr}};
  epoll_ctl(epoll, EPOLL_CTL_ADD, STDIN_FILENO, &hang_up);
  Datagrams in;
  for (std::array<epoll_event, 256> ready;;) {
    const int count = epoll_wait(epoll, ready.data(), ready.size(), -1);
    for (int i = 0; i < count; ++i) {
      auto* call = static_cast<Call*>(ready[i].data.ptr);
      if (!call) return 0;
      const int read = in.Read(call->fd);
      for (int n = 0; n < read; ++n) {
        if (in.messages[n].msg_len >= kRtpHeaderBytes) call->Relay(in.bytes[n].data(), in.messages[n].msg_len);
      }
    }
  }
}
