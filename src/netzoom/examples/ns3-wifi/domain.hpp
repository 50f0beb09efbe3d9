// What domain.cpp, which speaks to netzoom, shares with the kinds of link.
#pragma once
#include <ns3/net-device.h>
#include <ns3/node.h>
#include <ns3/nstime.h>

#include <string>
#include <vector>

struct Host {
    std::string name;
    bool is_inside;
    ns3::Ptr<ns3::Node> node;
};

struct Link {
    int src, dst;
    double bandwidth_bps;
    int64_t delay_ns;
    uint32_t queue_packets;
    double loss;

    // Set by the kind of link.
    ns3::Ptr<ns3::NetDevice> sender;
    ns3::Address receiver;
    uint32_t header_bytes = 0;  // those that the device adds and that netzoom has counted already
    uint32_t mtu_bytes = 0;     // if not zero, a larger packet is an error
    ns3::Time longest_stay;     // if not zero, a packet that has not arrived by then is lost

    int64_t sent_bytes = 0, offered = 0, dropped = 0;
    double waited_s = 0;
};

extern std::vector<Host> hosts;
extern std::vector<Link> links;

// Devices tell what becomes of a packet. It counts only if that is on a link of the given sender.
void on_dropped(ns3::Ptr<ns3::NetDevice> sender, ns3::Ptr<const ns3::Packet> packet);
// The packet has crossed a radio link, and has yet to meet the delay that netzoom gives that link.
void on_heard(const ns3::Address& sender, ns3::Ptr<const ns3::Packet> packet);

// Makes one cell of the links between this host and others inside. Returns once all have associated.
void add_wifi_cell(int access_point, double radius_m);
