"""What a few flows do to each other must not vanish in the total of many calm ones."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import netzoom
from tests.auto.networks import beside_calm_traffic, both, internet, short_queues, times

VOICE = {"protocol": "udp", "rate": "64kbps", "packet_size": 200}
BURST = {"protocol": "udp", "rate": "9Mbps", "start": 4, "stop": 4.3}
CASES = {
    "overload": beside_calm_traffic([{"protocol": "udp", "rate": rate} for rate in ("7Mbps", "4Mbps")]),
    "chance": beside_calm_traffic([{"protocol": "poisson", "rate": "4.5Mbps"}] * 2, queue=10),
    "voice beside bulk": beside_calm_traffic([{}, VOICE]),
    "voice beside a burst": beside_calm_traffic([VOICE, BURST, BURST], queue=1000),
    "two large transfers": beside_calm_traffic([{"size": "2MB"}, {"size": "2MB", "start": 0.1}]),
    "window-limited": beside_calm_traffic([{}, {"start": 3}], queue=1000, tcp={"receive_window": "64kB"}),
    "captured": beside_calm_traffic(
        [{"id": "a"}, {"id": "b", "size": "50kB", "start": 3}], capture={"flows": ["b"]}
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_they_fare_as_on_the_packet_engine(name):
    auto, packet = both(CASES[name])
    assert auto.summary["auto"]["packet_flows"] <= 3
    for column in ("bytes_delivered", "packets_lost", "mean_delay", "finish"):
        ours, theirs = (
            result.flows.filter(dst="z")[column].fill_null(-1).to_list() for result in (auto, packet)
        )
        assert ours == pytest.approx(theirs, rel=0.02), column


@settings(max_examples=15)
@given(
    st.lists(
        st.sampled_from([{}, {"size": "3MB"}, {"rate": "6Mbps"}])
        | st.fixed_dictionaries(
            {"protocol": st.sampled_from(["udp", "poisson"]), "rate": st.floats(1e5, 2e7)}
        ),
        min_size=2,
        max_size=4,
    ),
    st.sampled_from([10, 100, 5000]),
)
def test_no_link_carries_more_than_it_can(flows, queue):
    assert netzoom.run(beside_calm_traffic(flows, queue), "auto").links["utilization"].max() <= 1 + 1e-9


def test_losses_scattered_over_many_links_are_not_put_down_to_chance():
    auto, packet = both(short_queues())
    assert np.nanquantile(times(auto), 0.99) == pytest.approx(np.nanquantile(times(packet), 0.99), rel=0.1)


def test_flows_lose_to_each_other_on_calm_links_too():
    auto, packet = both(internet(), {"auto.tolerance": 1})
    assert auto.summary["auto"]["packet_links"] == 0
    ours, theirs = (result.flows["retransmissions"].sum() for result in (auto, packet))
    assert theirs > 100 and ours == pytest.approx(theirs, rel=0.35)
    lossiest = packet.links["packets_dropped"].arg_sort(descending=True)[:5]
    assert auto.links["packets_dropped"].gather(lossiest).sum() > auto.summary["packets_dropped"] / 2
