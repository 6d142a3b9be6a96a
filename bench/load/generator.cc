// Plays RTP on loopback at 50 packets a second for each talker, evenly spread, and checks what each listener gets.
// Listeners are read now and then, by the kernel's time stamps, so that waking them is no part of a relay's cost.
//
// `generator PARTIES` prints each party's RTP port and floor port. Then it takes lines, with bytes in hex:
//   say PARTY rtp|floor PORT DATAGRAM                      sends one datagram now
//   talk PARTY PORT PAYLOAD_TYPE TICKS PAYLOAD...
//   listen PARTY LEAST_BYTES TICKS same|keep|count         hears the last talker; shorter payloads are not voice
//   ask PARTY PORT REQUEST RELEASE                         asks for a floor again and again, and times the grant
//   echo                                                   prints an empty line, once all before it is done
//   run PID WARM_UP_PACKETS GRAIN_NANOSECONDS              plays, prints the result as JSON, and ends

#include <sys/prctl.h>

#include <algorithm>
#include <cstring>
#include <iostream>
#include <span>
#include <sstream>
#include <vector>

#include "udp.h"

namespace {

using Bytes = std::vector<uint8_t>;
using Nanoseconds = int64_t;

constexpr Nanoseconds kPacketTime = 20'000'000;
constexpr Nanoseconds kSecond = 1'000'000'000;
constexpr std::size_t kReadEvery = 10;  // packets
constexpr std::size_t kAskEvery = 4;
constexpr std::size_t kTailPackets = 25;

Nanoseconds Read(clockid_t clock) {
  timespec now;
  if (clock_gettime(clock, &now) != 0) Fail("clock_gettime");
  return now.tv_sec * kSecond + now.tv_nsec;
}

// The clock of the kernel's time stamps.
Nanoseconds Now() { return Read(CLOCK_REALTIME); }

void SleepUntil(Nanoseconds time) {
  const timespec until{time / kSecond, time % kSecond};
  if (time > Now()) clock_nanosleep(CLOCK_REALTIME, TIMER_ABSTIME, &until, nullptr);
}

Bytes FromHex(const std::string& hex) {
  Bytes bytes;
  for (std::size_t i = 0; i < hex.size(); i += 2) bytes.push_back(stoi(hex.substr(i, 2), nullptr, 16));
  return bytes;
}

uint32_t NumberAt(const uint8_t* at, int bytes) { return bytes ? NumberAt(at, bytes - 1) << 8 | at[bytes - 1] : 0; }

void Send(int fd, uint16_t port, std::span<const uint8_t> datagram) {
  const sockaddr_in to = Loopback(port);
  if (sendto(fd, datagram.data(), datagram.size(), 0, reinterpret_cast<const sockaddr*>(&to), sizeof to) < 0) {
    Fail("sendto");
  }
}

template <typename Take>
void Drain(int fd, Take take) {
  static Datagrams in;
  for (int count = Datagrams::kMost; count == Datagrams::kMost;) {
    count = in.Read(fd);
    for (int i = 0; i < count; ++i) {
      timespec stamp;
      memcpy(&stamp, CMSG_DATA(CMSG_FIRSTHDR(&in.messages[i].msg_hdr)), sizeof stamp);
      take(std::span(in.bytes[i]).first(in.messages[i].msg_len), stamp.tv_sec * kSecond + stamp.tv_nsec);
    }
  }
}

// The RTCP port is only held, so that reports cannot land on another party.
struct Party {
  Party() {
    do {
      if (rtp >= 0) close(rtp);
      rtp = BindLoopback(0);
    } while (PortOf(rtp) % 2 == 1 || BindLoopback(PortOf(rtp) + 1) < 0);
    const int on = 1;
    for (const int fd : {rtp, floor}) setsockopt(fd, SOL_SOCKET, SO_TIMESTAMPNS, &on, sizeof on);
  }

  int rtp = -1;
  int floor = BindLoopback(0);
};

struct Result {
  std::size_t warm_up = 0;
  Nanoseconds from = INT64_MAX, to = INT64_MAX;  // the measured time
  int64_t delivered = 0;                         // in that time
  int64_t wrong = 0;
  int64_t unanswered = 0;
  std::vector<Nanoseconds> delays, grants, own_lateness;
};

struct Listener {
  int fd;
  std::size_t least_bytes;
  uint32_t ticks;
  std::string check;
  std::size_t heard = 0;
  int sequence = -1;
  uint32_t timestamp = 0;
  std::vector<Bytes> kept{};
};

struct Talker {
  void Speak() {
    std::array<uint8_t, 1500> packet{0x80, static_cast<uint8_t>(payload_type | (sent.empty() ? 0x80 : 0))};
    PutNumber(&packet[2], sent.size(), 2);
    PutNumber(&packet[4], sent.size() * ticks, 4);
    PutNumber(&packet[8], 0x10000 + fd, 4);
    const auto end = std::ranges::copy(payloads[sent.size()], &packet[kRtpHeaderBytes]).out;
    sent.push_back(Now());
    Send(fd, port, {packet.data(), end});
  }

  void Check(Listener& listener, std::span<const uint8_t> packet, Nanoseconds time, Result& result) const {
    if (packet.size() < kRtpHeaderBytes || packet[0] != 0x80) return void(++result.wrong);
    const int sequence = NumberAt(&packet[2], 2);
    bool right = listener.sequence < 0 || sequence == (listener.sequence + 1) % 0x10000;
    listener.sequence = sequence;
    if (const auto payload = packet.subspan(kRtpHeaderBytes); payload.size() >= listener.least_bytes) {
      const std::size_t index = listener.heard++;
      if (index >= sent.size()) return void(++result.wrong);
      const uint32_t timestamp = NumberAt(&packet[4], 4);
      right &= index == 0 || timestamp - listener.timestamp == listener.ticks;
      right &= listener.check != "same" || std::ranges::equal(payload, payloads[index]);
      listener.timestamp = timestamp;
      if (listener.check == "keep") listener.kept.emplace_back(payload.begin(), payload.end());
      if (index >= result.warm_up) result.delays.push_back(time - sent[index]);
      result.delivered += time >= result.from && time < result.to;
    }
    result.wrong += !right;
  }

  void Hear(Result& result) {
    for (Listener& listener : listeners) {
      Drain(listener.fd, [&](auto packet, Nanoseconds time) { Check(listener, packet, time, result); });
    }
  }

  int fd;
  uint16_t port = 0;
  int payload_type = 0;
  uint32_t ticks = 0;
  std::vector<Bytes> payloads{};
  std::vector<Listener> listeners{};
  std::vector<Nanoseconds> sent{};
};

struct Asker {
  void Ask() {
    Drain(fd, [](auto, Nanoseconds) {});
    asked = Now();
    Send(fd, port, request);
  }

  void Release(Result& result) {
    constexpr uint8_t kFloorGranted = 1;  // TS 24.380 8.2.2.1
    Nanoseconds granted = INT64_MAX;
    Drain(fd, [&](auto packet, Nanoseconds time) {
      if (!packet.empty() && (packet[0] & 0x0f) == kFloorGranted) granted = std::min(granted, time);
    });
    Send(fd, port, release);
    if (asked < result.from) return;
    if (granted == INT64_MAX) return void(++result.unanswered);
    result.grants.push_back(granted - asked);
  }

  int fd;
  uint16_t port = 0;
  Bytes request{}, release{};
  Nanoseconds asked = 0;
};

// An asker releases when half of the others have asked.
void AskInTurn(std::vector<Asker>& askers, std::size_t turn, Result& result) {
  askers[turn % askers.size()].Ask();
  if (turn >= askers.size() / 2) askers[(turn - askers.size() / 2) % askers.size()].Release(result);
}

// Gives the CPU time that the relay took after the warm-up. Talkers of the same `grain` of time speak together.
Nanoseconds Play(std::vector<Talker>& talkers, std::vector<Asker>& askers, pid_t relay, Nanoseconds grain,
                 Result& result) {
  clockid_t cpu;
  if ((errno = clock_getcpuclockid(relay, &cpu)) != 0) Fail("clock_getcpuclockid");
  prctl(PR_SET_TIMERSLACK, 1);
  const std::size_t packets = talkers.at(0).payloads.size();
  result.delays.reserve(packets * talkers.size() * talkers[0].listeners.size());
  const Nanoseconds start = Now();
  Nanoseconds cpu_before = 0;
  for (std::size_t packet = 0; packet < packets; ++packet) {
    for (std::size_t i = 0; i < talkers.size(); ++i) {
      const Nanoseconds due = start + packet * kPacketTime + i * kPacketTime / talkers.size() / grain * grain;
      SleepUntil(due);
      if (packet >= result.warm_up) result.own_lateness.push_back(Now() - due);
      if (packet == result.warm_up && i == 0) result.from = Now(), cpu_before = Read(cpu);
      if ((packet + i) % kReadEvery == 0) talkers[i].Hear(result);
      talkers[i].Speak();
      if (askers.empty() || packet % kAskEvery != 0 || i != packet * 7 % talkers.size()) continue;
      AskInTurn(askers, packet / kAskEvery, result);
    }
  }
  SleepUntil(start + packets * kPacketTime);
  const Nanoseconds used = Read(cpu) - cpu_before;
  result.to = Now();
  SleepUntil(result.to + kTailPackets * kPacketTime);
  for (Talker& talker : talkers) talker.Hear(result);
  return used;
}

void PrintQuantiles(const char* name, std::vector<Nanoseconds>& times) {
  std::ranges::sort(times);
  const auto at = [&](double share) { return times.empty() ? 0 : times[(times.size() - 1) * share] / 1e6; };
  printf(R"("%s":{"count":%zu,"median":%f,"p99":%f,"most":%f},)", name, times.size(), at(0.5), at(0.99), at(1));
}

void Print(const std::vector<Talker>& talkers, Nanoseconds cpu, Result& result) {
  long missing = 0;
  const char* comma = "";
  printf(R"({"kept":[)");
  for (const Talker& talker : talkers) {
    for (const Listener& listener : talker.listeners) {
      missing += talker.sent.size() - std::min(listener.heard, talker.sent.size());
      if (listener.check != "keep") continue;
      printf("%s\"", comma);
      for (const Bytes& payload : listener.kept) {
        for (const uint8_t byte : payload) printf("%02x", byte);
        putchar(' ');
      }
      putchar('"');
      comma = ",";
    }
  }
  printf("],");
  PrintQuantiles("delayMs", result.delays);
  PrintQuantiles("grantMs", result.grants);
  PrintQuantiles("ownLatenessMs", result.own_lateness);
  const long late = std::ranges::count_if(result.delays, [](Nanoseconds delay) { return delay > kPacketTime; });
  printf(R"("missing":%ld,"wrong":%ld,"late":%ld,"unanswered":%ld,"delivered":%ld,"cpuSeconds":%f,"seconds":%f})"
         "\n",
         missing, result.wrong, late, result.unanswered, result.delivered, cpu / 1e9, (result.to - result.from) / 1e9);
}

}  // namespace

int main(int argc, char** argv) {
  std::vector<Party> parties(argc == 2 ? atoi(argv[1]) : 0);
  for (const Party& party : parties) std::cout << PortOf(party.rtp) << ',' << PortOf(party.floor) << ' ';
  std::cout << std::endl;

  std::vector<Talker> talkers;
  std::vector<Asker> askers;
  for (std::string line, command, word; getline(std::cin, line);) {
    std::istringstream words(line);
    const auto hex = [&] { return words >> word ? FromHex(word) : Bytes(); };
    int subject = 0;
    words >> command >> subject;
    if (command == "echo") std::cout << std::endl;
    if (command == "run") {
      Result result;
      Nanoseconds grain = 1;
      words >> result.warm_up >> grain;
      Print(talkers, Play(talkers, askers, subject, grain, result), result);
      return 0;
    }
    const Party& party = parties.at(subject);
    if (command == "say") {
      uint16_t port = 0;
      words >> word >> port;
      const int fd = word == "rtp" ? party.rtp : party.floor;
      Send(fd, port, hex());
    } else if (command == "talk") {
      Talker& talker = talkers.emplace_back(party.rtp);
      words >> talker.port >> talker.payload_type >> talker.ticks;
      for (Bytes payload; !(payload = hex()).empty();) talker.payloads.push_back(payload);
    } else if (command == "listen") {
      Listener& listener = talkers.at(talkers.size() - 1).listeners.emplace_back(party.rtp);
      words >> listener.least_bytes >> listener.ticks >> listener.check;
    } else if (command == "ask") {
      Asker& asker = askers.emplace_back(party.floor);
      words >> asker.port;
      asker.request = hex();
      asker.release = hex();
    }
  }
}
