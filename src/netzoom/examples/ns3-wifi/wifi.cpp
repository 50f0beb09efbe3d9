// One 802.11n cell, with ns-3's defaults: 20 MHz, one antenna, aggregation, and rates that follow the signal.
#include <ns3/constant-position-mobility-model.h>
#include <ns3/simulator.h>
#include <ns3/sta-wifi-mac.h>
#include <ns3/wifi-mac-queue.h>
#include <ns3/wifi-net-device.h>
#include <ns3/yans-wifi-helper.h>

#include <cmath>
#include <map>

#include "domain.hpp"

using namespace ns3;

static constexpr double ASSOCIATION_LIMIT_S = 10;

static bool on_received(Ptr<NetDevice>, Ptr<const Packet> packet, uint16_t, const Address& sender) {
    on_heard(sender, packet);
    return true;
}

static void on_given_up(Ptr<NetDevice> sender, WifiMacDropReason, Ptr<const WifiMpdu> frame) {
    on_dropped(sender, frame->GetPacket());
}

static Ptr<WifiNetDevice> add_radio(int host, const char* role, Vector place, const YansWifiPhyHelper& phy) {
    const auto position = CreateObject<ConstantPositionMobilityModel>();
    position->SetPosition(place);
    hosts[host].node->AggregateObject(position);
    WifiHelper wifi;
    wifi.SetStandard(WIFI_STANDARD_80211n);
    WifiMacHelper mac;
    mac.SetType(role);
    const Ptr<NetDevice> device = wifi.Install(phy, mac, hosts[host].node).Get(0);
    const auto radio = DynamicCast<WifiNetDevice>(device);
    radio->SetReceiveCallback(MakeCallback(&on_received));
    radio->GetMac()->TraceConnectWithoutContext("DroppedMpdu", MakeBoundCallback(&on_given_up, device));
    radio->GetMac()->TraceConnectWithoutContext("MacTxDrop", MakeBoundCallback(&on_dropped, device));
    return radio;
}

void add_wifi_cell(int access_point, double radius_m) {
    std::map<int, Ptr<WifiNetDevice>> stations;
    for (const Link& link : links)
        if (link.src == access_point && hosts[link.dst].is_inside) stations[link.dst] = nullptr;
    if (stations.empty()) throw std::runtime_error("the access point has no neighbour in the domain");

    YansWifiPhyHelper phy;
    phy.SetChannel(YansWifiChannelHelper::Default().Create());
    const auto centre = add_radio(access_point, "ns3::ApWifiMac", {}, phy);
    double share = 0;
    for (auto& [host, radio] : stations) {  // on a spiral
        share += 1.0 / stations.size();
        const double distance_m = share * radius_m, angle = 2 * M_PI * share;
        radio = add_radio(host, "ns3::StaWifiMac", {distance_m * cos(angle), distance_m * sin(angle), 0}, phy);
    }

    std::map<int, uint32_t> lengths;
    for (Link& link : links) {
        const bool is_down = link.src == access_point && stations.count(link.dst);
        if (!is_down && !(link.dst == access_point && stations.count(link.src))) continue;
        const auto sender = is_down ? centre : stations[link.src];
        if (lengths.emplace(link.src, link.queue_packets).first->second != link.queue_packets)
            throw std::runtime_error(hosts[link.src].name + " has one queue for its radio; give its links the same");
        const auto queue = sender->GetMac()->GetTxopQueue(AC_BE);
        queue->SetMaxSize(QueueSize(PACKETS, link.queue_packets));
        link.sender = sender;
        link.receiver = (is_down ? stations[link.dst] : centre)->GetAddress();
        link.mtu_bytes = sender->GetMtu();
        link.longest_stay = 2 * queue->GetMaxDelay();  // a receiver may discard a frame without a trace
    }

    for (const auto& [host, radio] : stations)
        while (!DynamicCast<StaWifiMac>(radio->GetMac())->IsAssociated()) {
            if (Simulator::Now() > Seconds(ASSOCIATION_LIMIT_S))
                throw std::runtime_error(hosts[host].name + " cannot reach the access point; shorten --radius");
            Simulator::Stop(Seconds(0.5));
            Simulator::Run();
        }
}
