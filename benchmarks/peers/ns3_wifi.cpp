// ns-3 alone, with its own TCP: a server, a wire, and the cell of the example ns3-wifi, with a download to each station.
#include <ns3/bulk-send-helper.h>
#include <ns3/config.h>
#include <ns3/constant-position-mobility-model.h>
#include <ns3/inet-socket-address.h>
#include <ns3/internet-stack-helper.h>
#include <ns3/ipv4-address-helper.h>
#include <ns3/ipv4-global-routing-helper.h>
#include <ns3/neighbor-cache-helper.h>
#include <ns3/packet-sink-helper.h>
#include <ns3/packet-sink.h>
#include <ns3/point-to-point-helper.h>
#include <ns3/command-line.h>
#include <ns3/simulator.h>
#include <ns3/string.h>
#include <ns3/traffic-control-helper.h>
#include <ns3/yans-wifi-helper.h>

#include <cmath>
#include <iostream>

using namespace ns3;

int main(int count, char** words) {
    uint32_t station_count = 1;
    double radius_m = 0, delay_s = 0, duration_s = 0;
    CommandLine options;
    options.AddValue("stations", "", station_count);
    options.AddValue("radius", "", radius_m);
    options.AddValue("delay", "", delay_s);
    options.AddValue("duration", "", duration_s);
    options.Parse(count, words);

    NodeContainer wired(2), stations(station_count);
    const NodeContainer cell(wired.Get(1), stations);
    for (uint32_t place = 0; place <= station_count; place++) {
        const double share = double(place) / station_count, angle = 2 * M_PI * share;
        const auto position = CreateObject<ConstantPositionMobilityModel>();
        position->SetPosition({share * radius_m * cos(angle), share * radius_m * sin(angle), 0});
        cell.Get(place)->AggregateObject(position);
    }
    YansWifiPhyHelper phy;
    phy.SetChannel(YansWifiChannelHelper::Default().Create());
    WifiHelper wifi;
    wifi.SetStandard(WIFI_STANDARD_80211n);
    WifiMacHelper mac;
    mac.SetType("ns3::ApWifiMac");
    NetDeviceContainer radios = wifi.Install(phy, mac, cell.Get(0));
    mac.SetType("ns3::StaWifiMac");
    radios.Add(wifi.Install(phy, mac, stations));
    PointToPointHelper wire;
    wire.SetDeviceAttribute("DataRate", StringValue("1Gbps"));
    wire.SetChannelAttribute("Delay", TimeValue(Seconds(delay_s)));
    const NetDeviceContainer ports = wire.Install(wired);

    InternetStackHelper internet;
    internet.Install(NodeContainer(wired, stations));
    Ipv4AddressHelper("10.0.0.0", "255.255.255.0").Assign(ports);
    const auto addresses = Ipv4AddressHelper("10.0.1.0", "255.255.255.0").Assign(radios);
    TrafficControlHelper().Uninstall(NetDeviceContainer(ports, radios));
    Ipv4GlobalRoutingHelper::PopulateRoutingTables();

    // Stations associate first, which empties their ARP caches.
    Simulator::Stop(Seconds(0.5));
    Simulator::Run();
    NeighborCacheHelper().PopulateNeighborCache(addresses);
    const auto sinks = PacketSinkHelper("ns3::TcpSocketFactory", InetSocketAddress(1)).Install(stations);
    for (uint32_t place = 1; place <= station_count; place++) {
        BulkSendHelper sender("ns3::TcpSocketFactory", InetSocketAddress(addresses.GetAddress(place), 1));
        sender.SetAttribute("SendSize", StringValue("14600"));
        sender.Install(wired.Get(0));
    }
    Simulator::Stop(Seconds(duration_s));
    Simulator::Run();
    for (uint32_t place = 0; place < station_count; place++)
        std::cout << DynamicCast<PacketSink>(sinks.Get(place))->GetTotalRx() << '\n';
}
