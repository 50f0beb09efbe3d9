"""A lone flow must fare as on the packet engine, whether as trains or as packets on runs of links."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

import netzoom
from netzoom.engines.auto import engine
from tests.auto.networks import both, chain, times

LINK = st.tuples(
    st.sampled_from([56e3, 2e6, 1e7, 1.5e7, 1e8, 1e9]),
    st.sampled_from([0, 1e-4, 0.004, 0.03, 0.3]),
    st.sampled_from([12, 40, 500]),
)
TCP = st.fixed_dictionaries(
    {
        "delayed_ack": st.booleans(),
        "congestion": st.sampled_from(["newreno", "cubic"]),
        "initial_window": st.sampled_from([1, 4, 10]),
        "receive_window": st.sampled_from([30_000, 16_000_000]),
        "min_rto": st.sampled_from([0.005, 0.2]),
        "initial_rto": st.sampled_from([0.1, 1]),
    }
)


@pytest.fixture(autouse=True)
def at_any_cost(monkeypatch):
    monkeypatch.setattr(engine, "_MOST_COST", float("inf"))


def test_a_transfer_takes_the_time_worked_out_by_hand():
    # The handshake takes 40 ms and four headers. Then two packets of 1,500 bytes follow each other, and the
    # second arrives three sending times and 20 ms later.
    result = netzoom.run(chain([(1e7, 0.01, 100)] * 2, [{"size": 2920}]), "auto")
    assert result.summary["auto"]["packet_flows"] == 0
    assert times(result)[0] == pytest.approx(0.04 + 4 * 32e-6 + 3 * 1.2e-3 + 0.02)
    assert result.links["bytes_sent"].to_list() == [3040, 120] * 2


@given(
    st.lists(LINK, min_size=1, max_size=5), st.integers(1, 400_000), st.sampled_from([0, 0, 900, 60_000]), TCP
)
def test_any_lone_transfer_takes_as_long_as_its_packets(hops, size, reply_size, tcp):
    flow = {"size": size} | ({"reply_size": reply_size} if reply_size else {})
    auto, packet = both(chain(hops, [flow], duration=2000, tcp=tcp))
    assert times(auto)[0] == pytest.approx(times(packet)[0], rel=0.01)
    assert auto.summary["packets_dropped"] == packet.summary["packets_dropped"]


def test_a_transfer_that_overflows_its_queue_is_packets_and_loses_the_same():
    auto, packet = both(
        chain([(1e9, 1e-3, 1000), (2e7, 0.02, 30), (2e7, 0.01, 30), (1e8, 1e-3, 30)], [{"size": "3MB"}])
    )
    assert (auto.summary["auto"]["packet_flows"], auto.summary["auto"]["packet_links"]) == (1, 0)
    assert auto.tables["drops"].equals(packet.tables["drops"]) and len(packet.tables["drops"])
    assert times(auto)[0] == pytest.approx(times(packet)[0], rel=1e-3)
    assert auto.summary["packet_hops"] < packet.summary["packet_hops"] / 3.9
    assert auto.links["bytes_sent"].to_list()[2:] == pytest.approx(
        packet.links["bytes_sent"].to_list()[2:], rel=1e-3
    )
    assert auto.links["mean_queue"][2] == pytest.approx(packet.links["mean_queue"][2], rel=0.05)


def test_a_transfer_that_the_end_cuts_short_has_delivered_its_rounds_so_far():
    auto, packet = both(chain([(1e8, 0.05, 500)] * 2, [{"size": "1MB"}], duration=0.8))
    assert auto.summary["auto"]["packet_flows"] == 0
    assert auto.flows["bytes_delivered"][0] == packet.flows["bytes_delivered"][0] == 70 * 1460


@pytest.mark.parametrize("tcp", [{"receive_window": 1460}, {"receive_window": 4380}, {"initial_window": 1}])
def test_a_window_that_stalls_on_the_ack_timer_delivers_no_more_than_packets_do(tcp):
    case = chain([(1e8, 0.001, 100)] * 2, [{"size": "1MB"}], duration=0.04, tcp=tcp | {"delayed_ack": True})
    auto, packet = both(case)
    assert auto.flows["bytes_delivered"][0] == packet.flows["bytes_delivered"][0]


def test_streams_keep_their_delay_and_their_packets():
    flows = [{"protocol": "poisson", "rate": "200kbps"}]
    auto, packet = both(chain([(1e7, 0.005, 100), (1e8, 0.002, 100), (1e7, 0.01, 100)], flows))
    assert auto.summary["auto"]["packet_links"] == 0
    assert auto.flows["packets_sent"][0] == packet.flows["packets_sent"][0]
    assert auto.flows["mean_delay"][0] == pytest.approx(packet.flows["mean_delay"][0], rel=1e-4)


@pytest.mark.parametrize(
    ("hop", "size", "tcp"),
    [
        ((1e9, 0.02, 1000), "1MB", {}),
        ((1e8, 0.001, 5000), "2MB", {}),
        ((1e8, 0.02, 100), "500kB", {"receive_window": "30kB", "congestion": "newreno"}),
        ((1e9, 0.02, 1000), "100kB", {"jitter": "500us"}),
    ],
    ids=["slow start", "HyStart", "delayed ACKs", "jitter"],
)
def test_trains_follow_the_linux_stack(hop, size, tcp):
    auto, packet = both(chain([hop] * 2, [{"size": size}], tcp={"stack": "linux"} | tcp))
    assert auto.summary["auto"]["packet_flows"] == 0
    assert times(auto)[0] == pytest.approx(times(packet)[0], rel=0.01)


@pytest.mark.parametrize("size", ["100kB", "2MB"], ids=["trains", "packets"])
def test_a_time_series_shows_each_link_busy_when_the_data_gets_there(size):
    case = chain([(1e8, 0.031, 100)] * 4, [{"size": size}], duration=2, results={"interval": 0.02})
    auto, packet = both(case)
    assert auto.summary["auto"]["packet_flows"] == (size == "2MB")
    ours, theirs = (
        result.tables["link_series"].pivot("link", index="time", values="utilization").fill_null(0)
        for result in (auto, packet)
    )
    ours, theirs = (table.filter(table["6"] > 0.01).sort("time") for table in (ours, theirs))
    assert ours["time"].equals(theirs["time"])
    # A link's own sending time is left out, which is 0.6% of an interval for each one passed.
    assert ours["6"].to_list() == pytest.approx(theirs["6"].to_list(), abs=0.03)


def test_a_transfer_lets_go_a_thousand_that_wait_for_it():
    back = {"src": "n1", "dst": "n0", "size": 100, "after": "first"}
    later = [{"id": f"f{index}", "wait": index / 100} | back for index in range(1000)]
    auto, packet = both(chain([(1e9, 0.001, 100)], [{"id": "first", "size": 100}, *later]))
    assert auto.summary["auto"]["packet_flows"] == 0
    assert auto.flows["finish"].to_numpy() == pytest.approx(packet.flows["finish"].to_numpy(), abs=1e-5)


@pytest.mark.parametrize(
    ("overrides", "is_noted"),
    [({}, True), ({"tcp.congestion": "newreno"}, False), ({"auto.tolerance": 0}, False)],
)
def test_a_note_says_when_a_queue_lacks_hystart(overrides, is_noted):
    case = chain([(1e7, 0.02, 5000)] * 2, [{"size": "1MB"}], tcp={"stack": "linux"})
    auto, packet = both(case, overrides)
    assert (auto.links["mean_queue"][0] > 1.5 * packet.links["mean_queue"][0]) == is_noted
    assert any("HyStart" in note for note in auto.summary["notes"]) == is_noted
