// Store-and-forward links for real packets. Their times are computed, so a packet can be late only as it
// enters or leaves the network.
#pragma once

#include <deque>
#include <queue>
#include <random>
#include <unordered_map>
#include <vector>

#include "job.hpp"

struct Packet {
    double time_s;
    int node, goal, charged_bytes;
    bool is_for_sender;
    std::vector<unsigned char> bytes;
};

struct Link {
    int to;
    double rate_bps, delay_s, loss;
    size_t queue_packets;
    double free_at_s = 0, waited_s = 0;
    std::deque<double> starts_s;  // of the packets that wait
    long offered = 0, dropped = 0;
};

class Timetable {
    struct IsLater {
        bool operator()(const Packet* a, const Packet* b) const { return a->time_s > b->time_s; }
    };
    std::priority_queue<Packet*, std::vector<Packet*>, IsLater> packets;

  public:
    double first_s() const { return packets.empty() ? INFINITY : packets.top()->time_s; }
    void add(Packet* packet) { packets.push(packet); }
    Packet* take_first() {
        Packet* first = packets.top();
        packets.pop();
        return first;
    }
};

struct Network {
    std::vector<Link> links;
    std::vector<std::unordered_map<int, int>> link_toward;  // by node, then by goal
    std::mt19937_64 random;
    Timetable inside, leaving;
    double least_delay_s = INFINITY;

    void add_link(Arguments& in) {
        Link link{};
        take<int>(in);  // where it starts, which the routes tell
        in >> link.to >> link.rate_bps >> link.delay_s >> link.queue_packets >> link.loss;
        least_delay_s = std::min(least_delay_s, link.delay_s);
        links.push_back(link);
    }

    void forward(Packet* packet) {
        Link& link = links[link_toward[packet->node].at(packet->goal)];
        while (!link.starts_s.empty() && link.starts_s.front() <= packet->time_s) link.starts_s.pop_front();
        const double wait_s = std::max(link.free_at_s - packet->time_s, 0.0);
        link.offered++;
        if (std::bernoulli_distribution(link.loss)(random) || (wait_s && link.starts_s.size() == link.queue_packets)) {
            link.dropped++;
            delete packet;
            return;
        }
        if (wait_s) link.starts_s.push_back(link.free_at_s);
        link.waited_s += wait_s;
        link.free_at_s = packet->time_s + wait_s + 8 * packet->charged_bytes / link.rate_bps;
        packet->time_s = link.free_at_s + link.delay_s;
        packet->node = link.to;
        (packet->node == packet->goal ? leaving : inside).add(packet);
    }

    void advance(double now_s) {
        while (inside.first_s() <= now_s) forward(inside.take_first());
    }

    double next_exit_s() const { return std::min(leaving.first_s(), inside.first_s() + least_delay_s); }
};
