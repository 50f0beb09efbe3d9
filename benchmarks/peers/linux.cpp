// Replays flows in real time on this kernel's TCP. Senders and receivers live in two unnamed network
// namespaces, which end with the process. Each has only a loopback and a TUN device, so no packet can leave.
// Node n is 10.1.0.0 + n as a sender and 10.2.0.0 + n as a receiver, and flow i sends from port 1024 + i.
#include <arpa/inet.h>
#include <err.h>
#include <fcntl.h>
#include <linux/if.h>
#include <linux/if_tun.h>
#include <sched.h>
#include <sys/epoll.h>
#include <sys/ioctl.h>
#include <sys/resource.h>
#include <netinet/tcp.h>
#include <unistd.h>

#include <algorithm>

#include "linux_links.hpp"

constexpr uint32_t SENDERS = 0x0a010000, RECEIVERS = 0x0a020000;
constexpr int PORT = 80, FIRST_PORT = 1024, HEADER_BYTES = 40, TIMESTAMP_BYTES = 12;
enum Source { TUNNEL, LISTENER, SENDER, RECEIVER, SOURCE_COUNT };

struct Flow {
    int number, src, dst;
    double start_s;
    long size_bytes;  // negative if unlimited
    std::string congestion;
    int sender = 0, receiver = 0;
    long written_bytes = 0, delivered_bytes = 0;
    double finish_s = NAN;
};

static Network network;
static std::vector<Flow> flows;  // in order of start
static std::deque<float> lateness_s;
static int mss, initial_window, uses_sack, delays_acks, min_rto_ms, tunnels[2], listener, poller, finished;
static long receive_window_bytes;
static double epoch_s, latest_start_s;

static long must(long result, const char* what) {
    if (result < 0) err(1, "%s", what);
    return result;
}

static double now_s() {
    return std::chrono::duration<double>(std::chrono::steady_clock::now().time_since_epoch()).count() - epoch_s;
}

template <class Value> static void set_in_namespace(const std::string& name, Value value) {
    if (!(std::ofstream("/proc/sys/net/ipv4/" + name) << value << std::flush)) errx(1, "cannot set %s", name.c_str());
}

// Returns its TUN device.
static int enter_new_namespace(const char* own, const char* other) {
    must(unshare(CLONE_NEWNET), "a new network namespace");
    const std::string most = std::to_string(std::min(2 * receive_window_bytes, long(INT32_MAX)));  // half is overhead
    set_in_namespace("tcp_rmem", "4096 131072 " + most);
    set_in_namespace("tcp_wmem", "4096 16384 " + most);
    set_in_namespace("tcp_no_metrics_save", 1);
    set_in_namespace("tcp_congestion_control", "reno");
    set_in_namespace("tcp_timestamps", 1);
    set_in_namespace("tcp_sack", uses_sack);
    const int tunnel = must(open("/dev/net/tun", O_RDWR | O_NONBLOCK), "/dev/net/tun");
    ifreq request{{"tun0"}, {}};
    request.ifr_flags = IFF_TUN | IFF_NO_PI;
    must(ioctl(tunnel, TUNSETIFF, &request), "a TUN device");
    FILE* ip = popen("ip -batch -", "w");
    fprintf(ip, "link set lo up\nlink set tun0 mtu %d txqueuelen 20000 gso_max_segs 1 up\n",
            mss + HEADER_BYTES + TIMESTAMP_BYTES);
    fprintf(ip, "route add local %s dev lo\nroute add %s dev tun0 initcwnd %d quickack %d rto_min %dms\n", own, other,
            initial_window, !delays_acks, min_rto_ms);
    if (pclose(ip)) errx(1, "ip could not set up the namespace");
    return tunnel;
}

static void watch(int file, uint32_t events, Source source, int index) {
    epoll_event event{events, {.u32 = uint32_t(index * SOURCE_COUNT + source)}};
    must(epoll_ctl(poller, EPOLL_CTL_ADD, file, &event), "epoll_ctl");
}

static int new_socket(uint32_t address, int port) {
    const int file = must(socket(AF_INET, SOCK_STREAM | SOCK_NONBLOCK, 0), "socket");
    const linger none{1, 0};  // so that nothing outlives the process
    const sockaddr_in own{AF_INET, htons(port), {htonl(address)}, {}};
    must(setsockopt(file, SOL_SOCKET, SO_LINGER, &none, sizeof none), "SO_LINGER");
    must(bind(file, (const sockaddr*)&own, sizeof own), "bind");
    return file;
}

static void take_packets(bool from_receivers) {
    static unsigned char ip[1 << 16];
    for (int length; (length = read(tunnels[from_receivers], ip, sizeof ip)) > 0;) {
        if (ip[0] != 0x45 || ip[9] != IPPROTO_TCP) continue;
        const int payload_bytes = length - 20 - 4 * (ip[32] >> 4);  // links charge nothing for options
        if (payload_bytes > mss) errx(1, "a segment is longer than the MSS");
        auto* packet = new Packet{now_s(), ip[14] << 8 | ip[15], ip[18] << 8 | ip[19], HEADER_BYTES + payload_bytes,
                                  from_receivers, {ip, ip + length}};
        network.advance(packet->time_s);
        network.forward(packet);
    }
}

static void deliver(Packet* packet) {
    lateness_s.push_back(now_s() - packet->time_s);
    must(write(tunnels[!packet->is_for_sender], packet->bytes.data(), packet->bytes.size()), "a write to TUN");
    delete packet;
}

static void start_flow(int index) {
    Flow& flow = flows[index];
    flow.sender = new_socket(SENDERS + flow.src, FIRST_PORT + index);
    const char* name = flow.congestion.c_str();
    must(setsockopt(flow.sender, IPPROTO_TCP, TCP_CONGESTION, name, flow.congestion.size()), name);
    const sockaddr_in peer{AF_INET, htons(PORT), {htonl(RECEIVERS + flow.dst)}, {}};
    if (connect(flow.sender, (const sockaddr*)&peer, sizeof peer) && errno != EINPROGRESS) err(1, "connect");
    latest_start_s = std::max(latest_start_s, now_s() - flow.start_s);
    watch(flow.sender, EPOLLOUT, SENDER, index);
}

static void accept_flow() {
    sockaddr_in peer;
    socklen_t length = sizeof peer;
    const int file = must(accept4(listener, (sockaddr*)&peer, &length, SOCK_NONBLOCK), "accept");
    const int index = ntohs(peer.sin_port) - FIRST_PORT;
    watch(flows[index].receiver = file, EPOLLIN, RECEIVER, index);
}

static void write_more(Flow& flow) {
    static char zeros[1 << 16];
    long count = sizeof zeros / mss * mss;
    if (flow.size_bytes >= 0) count = std::min(count, flow.size_bytes - flow.written_bytes);
    if ((count = send(flow.sender, zeros, count, MSG_NOSIGNAL)) < 0 && errno == EAGAIN) return;
    flow.written_bytes += must(count, "send");
    if (flow.written_bytes == flow.size_bytes) epoll_ctl(poller, EPOLL_CTL_DEL, flow.sender, nullptr);
}

static void read_all(Flow& flow) {
    const long count = recv(flow.receiver, nullptr, 1 << 30, MSG_TRUNC);
    if (count < 0 && errno == EAGAIN) return;
    flow.delivered_bytes += must(count, "recv");
    if (flow.delivered_bytes == flow.size_bytes) flow.finish_s = now_s(), finished++;
}

static void set_up_hosts() {
    rlimit files;
    getrlimit(RLIMIT_NOFILE, &files);
    files.rlim_cur = files.rlim_max;
    setrlimit(RLIMIT_NOFILE, &files);
    poller = must(epoll_create1(0), "epoll_create1");
    watch(tunnels[1] = enter_new_namespace("10.2.0.0/16", "10.1.0.0/16"), EPOLLIN, TUNNEL, 1);
    must(listen(listener = new_socket(INADDR_ANY, PORT), 4096), "listen");
    watch(listener, EPOLLIN, LISTENER, 0);
    watch(tunnels[0] = enter_new_namespace("10.1.0.0/16", "10.2.0.0/16"), EPOLLIN, TUNNEL, 0);
    const sched_param real_time{10};
    must(sched_setscheduler(0, SCHED_FIFO, &real_time), "real-time priority");
}

static void replay(double duration_s) {
    epoch_s = now_s() + 0.05;
    for (size_t next = 0; now_s() < duration_s && finished < int(flows.size());) {
        const double time_s = now_s();
        network.advance(time_s);
        if (network.leaving.first_s() <= time_s) deliver(network.leaving.take_first());
        if (next < flows.size() && flows[next].start_s <= time_s) start_flow(next++);
        const double wake_s = std::min(network.next_exit_s(), next < flows.size() ? flows[next].start_s : duration_s);
        const timespec wait{0, long(1e9 * std::clamp(wake_s - now_s(), 0.0, 0.01))};
        epoll_event events[16];
        for (int count = epoll_pwait2(poller, events, 16, &wait, nullptr), at = 0; at < count; at++) {
            const int index = events[at].data.u32 / SOURCE_COUNT;
            switch (events[at].data.u32 % SOURCE_COUNT) {
                case TUNNEL: take_packets(index); break;
                case LISTENER: accept_flow(); break;
                case SENDER: write_more(flows[index]); break;
                case RECEIVER: read_all(flows[index]); break;
            }
        }
    }
}

// The senders' TCP counters. Each file has lines of names, each followed by a line of values.
static void report_counters() {
    for (const char* path : {"/proc/self/net/snmp", "/proc/self/net/netstat"}) {
        std::ifstream file(path);
        for (std::string names, values; std::getline(file, names) && std::getline(file, values);) {
            Arguments name_words(names), value_words(values);
            if (take<std::string>(name_words), take<std::string>(value_words).rfind("Tcp", 0)) continue;
            for (std::string name; name_words >> name;) print_row("counter", name, take<double>(value_words));
        }
    }
}

static void run(Arguments& in) {
    const double duration_s = take<double>(in);
    set_up_hosts();
    const double run_s = wall_seconds([&] { replay(duration_s); });
    const sched_param ordinary{0};
    sched_setscheduler(0, SCHED_OTHER, &ordinary);
    long hops = 0;
    for (size_t number = 0; number < network.links.size(); number++) {
        const Link& link = network.links[number];
        print_row("link", number, link.dropped, 0, link.offered ? link.waited_s / link.offered : 0.0);
        hops += link.offered;
    }
    for (const Flow& flow : flows) print_row("flow", flow.number, flow.finish_s, flow.delivered_bytes, "nan nan nan");
    print_row("total", 0, run_s, hops);
    report_counters();
    lateness_s.push_back(0);  // in case no packet arrived
    std::sort(lateness_s.begin(), lateness_s.end());
    print_row("counter", "p99_lateness_s", lateness_s[lateness_s.size() * 99 / 100]);
    print_row("counter", "most_lateness_s", std::max<double>(lateness_s.back(), latest_start_s));
}

int main(int, char** words) {
    carry_out(words[1], {
        {"settings", [](Arguments& in) {
            network.random.seed(take<unsigned long>(in));
            in >> mss >> initial_window >> uses_sack >> delays_acks >> min_rto_ms >> receive_window_bytes;
        }},
        {"nodes", [](Arguments& in) { network.link_toward.resize(take<int>(in)); }},
        {"link", [](Arguments& in) { network.add_link(in); }},
        {"forward", [](Arguments& in) {
            const int node = take<int>(in), goal = take<int>(in);
            network.link_toward[node][goal] = take<int>(in);
        }},
        {"tcp", [](Arguments& in) {
            Flow& flow = flows.emplace_back();
            in >> flow.number >> flow.src >> flow.dst >> flow.start_s >> flow.size_bytes >> flow.congestion;
        }},
        {"run", run},
    });
}
