// A Genesis domain on ns-3. It speaks version 1 of the protocol in netzoom's docs/external-domains.md.
// Packets follow their crossing's links from device to device, so there is no IP stack and no routing.
#include "domain.hpp"

#include <ns3/command-line.h>
#include <ns3/drop-tail-queue.h>
#include <ns3/point-to-point-channel.h>
#include <ns3/point-to-point-net-device.h>
#include <ns3/random-variable-stream.h>
#include <ns3/rng-seed-manager.h>
#include <ns3/simulator.h>
#include <sys/wait.h>
#include <unistd.h>

#include <cmath>
#include <cstring>
#include <deque>
#include <iostream>
#include <unordered_map>

using namespace ns3;
using std::cin, std::cout;

std::vector<Host> hosts;
std::vector<Link> links;

static constexpr uint16_t IPV4 = 0x0800;
static std::vector<std::vector<int>> crossings;
static Ptr<UniformRandomVariable> chance;
static Time origin;  // netzoom's time zero, which comes after stations have associated

// Packets

struct Journey {
    int64_t number, crossing, entry_ns, bytes;
    size_t hop = 0;
    Time queued_at;

    Link& link() const { return links[crossings[crossing][hop]]; }
};

static std::deque<Journey> due;
static std::unordered_map<uint64_t, Journey> on_links;  // by ns-3's id, which is new at every hop

static void drop(const Journey& journey) {
    journey.link().dropped++;
    cout << "dropped " << journey.number << '\n';
}

static Journey* find(uint64_t id, const Address& sender) {
    const auto found = on_links.find(id);
    return found != on_links.end() && found->second.link().sender->GetAddress() == sender ? &found->second : nullptr;
}

static void lose(uint64_t id) {
    if (const auto entry = on_links.extract(id)) drop(entry.mapped());
}

static void go_on(Journey journey) {
    if (journey.hop == crossings[journey.crossing].size()) {
        cout << "delivered " << journey.number << ' ' << (Simulator::Now() - origin).GetNanoSeconds() << '\n';
        return;
    }
    Link& link = journey.link();
    if (link.mtu_bytes && journey.bytes > link.mtu_bytes)
        throw std::runtime_error("a packet of " + std::to_string(journey.bytes) + " bytes is over the MTU of " +
                                 std::to_string(link.mtu_bytes) + " at " + hosts[link.src].name + "; send smaller ones");
    link.offered++;
    if (link.loss && chance->GetValue() < link.loss) return drop(journey);
    const auto packet = Create<Packet>(journey.bytes - link.header_bytes);
    const uint64_t id = packet->GetUid();
    journey.queued_at = Simulator::Now();
    on_links[id] = journey;
    if (!link.sender->Send(packet, link.receiver, IPV4)) lose(id);
    if (!link.longest_stay.IsZero()) Simulator::Schedule(link.longest_stay, &lose, id);
}

static void arrive(uint64_t id, Time delay) {
    Journey journey = on_links.extract(id).mapped();
    journey.hop++;
    Simulator::Schedule(delay, &go_on, journey);  // even at no delay, so that a queue's departure comes first
}

static void count_sent(const Journey& journey) {
    Link& link = journey.link();
    link.sent_bytes += journey.bytes;
    const double stay_s = (Simulator::Now() - journey.queued_at).GetSeconds();
    link.waited_s += std::max(stay_s - 8 * journey.bytes / link.bandwidth_bps, 0.0);
}

void on_dropped(Ptr<NetDevice> sender, Ptr<const Packet> packet) {
    if (find(packet->GetUid(), sender->GetAddress())) lose(packet->GetUid());
}

void on_heard(const Address& sender, Ptr<const Packet> packet) {
    if (const Journey* journey = find(packet->GetUid(), sender)) {
        count_sent(*journey);
        arrive(packet->GetUid(), NanoSeconds(journey->link().delay_ns));
    }
}

// Only the next entry is ever in ns-3's queue of events.
static void enter_next() {
    if (due.empty()) return;
    Simulator::Schedule(origin + NanoSeconds(due.front().entry_ns) - Simulator::Now(), [] {
        go_on(due.front());
        due.pop_front();
        enter_next();
    });
}

// The network

static void on_wire(Ptr<const Packet> packet) { count_sent(on_links.at(packet->GetUid())); }

static bool off_wire(Ptr<NetDevice>, Ptr<const Packet> packet, uint16_t, const Address&) {
    arrive(packet->GetUid(), Time());
    return true;
}

static void add_wire(Link& link) {
    const auto channel = CreateObject<PointToPointChannel>();
    channel->SetAttribute("Delay", TimeValue(NanoSeconds(link.delay_ns)));
    const auto attached = [&](int host) {
        const auto device = CreateObject<PointToPointNetDevice>();
        const auto queue = CreateObject<DropTailQueue<Packet>>();
        queue->SetMaxSize(QueueSize(PACKETS, link.queue_packets));
        device->SetQueue(queue);
        device->SetDataRate(DataRate(std::llround(link.bandwidth_bps)));
        device->SetAddress(Mac48Address::Allocate());
        hosts[host].node->AddDevice(device);
        device->Attach(channel);
        device->SetReceiveCallback(MakeCallback(&off_wire));
        device->TraceConnectWithoutContext("PhyTxEnd", MakeCallback(&on_wire));
        return device;
    };
    link.sender = attached(link.src);
    link.receiver = attached(link.dst)->GetAddress();
    link.header_bytes = 2;  // PPP
}

static void build(const std::string& access_point, double radius_m) {
    chance = CreateObject<UniformRandomVariable>();
    for (const Link& link : links)
        if (!link.queue_packets)
            throw std::runtime_error("ns-3 has no queue of 0 packets, as at " + hosts[link.src].name);
    if (!access_point.empty()) {
        const auto is_it = [&](const Host& host) { return host.is_inside && host.name == access_point; };
        const auto found = std::find_if(hosts.begin(), hosts.end(), is_it);
        if (found == hosts.end()) throw std::runtime_error("the access point " + access_point + " is not in the domain");
        add_wifi_cell(found - hosts.begin(), radius_m);
    }
    for (Link& link : links)
        if (!link.sender) add_wire(link);
    origin = Simulator::Now();
}

static void simulate(int64_t until_ns) {
    enter_next();
    do {  // packets that enter at the very end come after the stop
        Simulator::Stop(origin + NanoSeconds(until_ns) - Simulator::Now());
        Simulator::Run();
    } while (!due.empty());
    for (size_t number = 0; number < links.size(); number++) {
        const Link& link = links[number];
        cout << "link " << number << ' ' << link.sent_bytes << ' ' << link.offered << ' ' << link.dropped << ' '
             << link.waited_s << '\n';
    }
}

// Checkpoints. Each is a process that sleeps until its child, which carries on, writes it a verdict.

enum Verdict : char { COMMIT, ROLL_BACK };
static std::vector<int> sleepers;

static void checkpoint() {
    int ends[2];
    const pid_t child = pipe(ends) ? -1 : fork();
    if (child < 0) throw std::runtime_error(std::string("cannot fork: ") + strerror(errno));
    close(ends[child ? 1 : 0]);
    if (!child) return sleepers.push_back(ends[1]);
    Verdict verdict;
    const bool has_verdict = read(ends[0], &verdict, 1) == 1;
    if (has_verdict && verdict == COMMIT) _exit(0);
    int status = 0;
    waitpid(child, &status, 0);
    close(ends[0]);
    if (has_verdict) return;  // to answer the rollback
    if (WIFSIGNALED(status)) std::cerr << "ns-3 was killed: " << strsignal(WTERMSIG(status)) << '\n';
    _exit(1);
}

static void wake(Verdict verdict) {
    if (write(sleepers.back(), &verdict, 1) != 1) throw std::runtime_error("a checkpoint's process is gone");
    if (verdict == ROLL_BACK) _exit(0);
    close(sleepers.back());
    sleepers.pop_back();
}

// Messages

template <typename T = int64_t> static T take() {
    T value;
    if (!(cin >> value)) throw std::runtime_error("a message is cut short");
    return value;
}

static std::string rest_of_line() {
    std::string text;
    std::getline(cin.ignore(), text);
    return text;
}

// Returns whether the word began a line that gets no answer of its own.
static bool take_data(const std::string& word) {
    if (word == "packet") {
        due.push_back({take(), take(), take(), take()});
    } else if (word == "domain") {
        RngSeedManager::SetRun(take());
        rest_of_line();
    } else if (word == "node") {
        take();
        const bool is_inside = take();
        hosts.push_back({rest_of_line(), is_inside, CreateObject<Node>()});
    } else if (word == "link") {
        take();
        links.push_back({take<int>(), take<int>(), take<double>(), take(), take<uint32_t>(), take<double>()});
    } else if (word == "crossing") {
        take();
        for (int& link : crossings.emplace_back(take())) link = take();
        rest_of_line();
    } else {
        return false;
    }
    return true;
}

int main(int count, char** words) try {
    std::string access_point;
    double radius_m = 15;
    CommandLine options;
    options.AddValue("access-point", "The node whose links to others in the domain are Wi-Fi", access_point);
    options.AddValue("radius", "The distance of the farthest station, in metres", radius_m);
    options.Parse(count, words);

    std::ios::sync_with_stdio(false);
    cin.tie(nullptr);
    cout.precision(17);
    for (std::string word; cin >> word;) {
        if (take_data(word)) continue;
        if (word == "genesis") {
            if (take() != 1) throw std::runtime_error("this program speaks only version 1 of the protocol");
        } else if (word == "start") build(access_point, radius_m);
        else if (word == "simulate") simulate(take());
        else if (word == "checkpoint") checkpoint();
        else if (word == "commit") wake(COMMIT);
        else if (word == "rollback") wake(ROLL_BACK);
        else throw std::runtime_error("unknown message " + word);
        cout << "ok" << std::endl;
    }
    while (!sleepers.empty()) wake(COMMIT);
    Simulator::Destroy();
} catch (const std::exception& error) {
    cout << "error " << error.what() << std::endl;
    _exit(1);
}
