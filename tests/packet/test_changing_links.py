"""Links that change and misbehave. At 8 Mbps, a packet of 1000 bytes takes 1 ms to send."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import netzoom
from netzoom.files.examples import EXAMPLES

AB = ["a", "b"]


def stream(rate="1Mbps", **keys):
    return {"src": "a", "dst": "b", "protocol": "udp", "rate": rate, "packet_size": 1000} | keys


def packets(*times_s, size=1000, **keys):
    return [stream(start=at_s, stop=at_s + 1e-6, packet_size=size, **keys) for at_s in times_s]


def run(flows, events=(), duration=1, interval=None, **link):
    return netzoom.run(
        {
            "duration": duration,
            "topology": {"links": [{"a": "a", "b": "b"}], "bandwidth": "8Mbps", "delay": "10ms"},
            "link": [{"link": AB} | link],
            "event": [{"at": at, "link": AB} | values for at, values in events],
            "traffic": [{"kind": "trace", "flows": flows}],
            "results": {"interval": interval},
        }
    )


def delays_ms(result):
    return [delay and round(1000 * delay, 6) for delay in result.flows["mean_delay"]]


@pytest.mark.parametrize("discipline", ["droptail", "fq_codel"])
def test_the_packet_being_sent_and_the_queue_behind_it_take_the_new_rate(discipline):
    # At 1.5 ms half of the second packet is left, which takes 2 ms at a quarter of the rate.
    result = run(packets(0, 0, 0), [("1.5ms", {"bandwidth": "2Mbps"})], discipline=discipline)
    assert sorted(delays_ms(result)) == [11, 13.5, 17.5]


@settings(max_examples=15)
@given(
    st.lists(st.integers(0, 30), min_size=1, max_size=8),
    st.dictionaries(st.integers(0, 40), st.sampled_from([1, 3, 8, 50]), max_size=8),
)
def test_a_packet_leaves_once_the_capacity_has_covered_it(starts_ms, mbps_from_ms):
    events = [(at_ms / 1000, {"bandwidth": mbps * 1e6}) for at_ms, mbps in mbps_from_ms.items()]
    result = run(packets(*(at_ms / 1000 for at_ms in sorted(starts_ms))), events)
    rates, every_ms = {0: 8} | mbps_from_ms, np.arange(201)
    kbits = np.cumsum([0, *(rates[max(at for at in rates if at <= ms)] for ms in every_ms[:-1])])
    left_ms, expected = 0, []
    for at_ms in sorted(starts_ms):
        left_ms = np.interp(np.interp(max(at_ms, left_ms), every_ms, kbits) + 8, kbits, every_ms)
        expected.append(left_ms + 10 - at_ms)
    assert delays_ms(result) == pytest.approx(expected, abs=1e-5)


def test_a_shorter_delay_reorders_only_if_asked():
    flows, events = packets(0, 0.002, 0.020), [("2.5ms", {"delay": "1ms"})]
    assert delays_ms(run(flows, events)) == [11, 9, 2]
    assert delays_ms(run(flows, events, reorder=True)) == [11, 2, 2]


def test_an_event_that_another_replaces_at_once_is_noted():
    result = run(packets(0.2), [(0.1, {"delay": "1ms"}), (0.1, {"link": ["b", "a"], "delay": "2ms"})])
    assert delays_ms(result) == [3]
    assert result.summary["notes"][-1].startswith("event.0.delay from 'a' to 'b' has no effect, as event.1")


def test_an_event_gives_both_directions_a_value_unless_a_reverse_key_differs():
    flows = packets(0.1, 0.3, 0.5) + packets(0.1, 0.3, 0.5, src="b", dst="a")
    events = [(0, {"delay": "2ms"}), (0.2, {"reverse_delay": "3ms"}), (0.4, {"delay": 0, "reverse_loss": 1})]
    assert delays_ms(run(flows, events)) == [3, 3, 1, 3, 4, None]


def test_a_shorter_queue_keeps_what_it_holds():
    result = run(packets(0, 0, 0, 0, 0.0015, 0.0025, 0.0035), [("0.5ms", {"queue": 1})])
    assert delays_ms(result) == [11, 12, 13, 14, None, None, 11.5]


@pytest.mark.parametrize("discipline", ["droptail", "fq_codel"])
@pytest.mark.parametrize(("queue", "size", "held"), [("3kB", 1000, 3), ("3kB", 500, 6), ("4ms", 500, 8)])
def test_a_queue_counts_bytes_or_time(queue, size, held, discipline):
    result = run(packets(*[0] * 12, size=size), queue=queue, discipline=discipline)
    assert result.flows["bytes_delivered"].sum() == (held + 1) * size


def test_a_queue_in_time_follows_the_bandwidth():
    result = run(packets(*[0.1] * 12), [(0.05, {"bandwidth": "4Mbps"})], queue="10ms")
    assert max(filter(None, delays_ms(result))) == 10 + 2 + 10


def test_utilisation_is_of_the_capacity_over_time_and_no_capacity_is_an_outage():
    events = [(1, {"bandwidth": "2Mbps"}), (2, {"bandwidth": 0}), (3, {"bandwidth": "4Mbps"})]
    result = run([stream(start="1ms")], events, duration=4, interval=1, delay=0)
    assert result.tables["link_series"]["utilization"].to_list() == pytest.approx([1 / 8, 1 / 2, 0, 1 / 4])
    assert result.links.select("bandwidth", "utilization").row(0) == pytest.approx((3.5e6, 3 / 14))
    assert result.tables["drops"].select("cause", "packets").rows() == [("link_down", 125)]
    assert result.summary["cut_off_seconds"] == 1


def test_an_outage_takes_the_queue_and_the_packet_being_sent():
    result = run(
        packets(0, 0, 0, 0.004), [("1.5ms", {"bandwidth": 0}), ("3ms", {"bandwidth": "8Mbps"})], delay=0
    )
    assert delays_ms(result) == [1, None, None, 1]
    assert result.links.select("bytes_sent", "packets_offered", "packets_dropped").row(0) == (2500, 4, 2)


def test_packets_leave_at_the_times_of_a_delivery_trace(tmp_path):
    (tmp_path / "cell.down").write_text("2\n2\n5\n40\n")
    result = run(packets(*[0] * 7, size=1500), trace=tmp_path / "cell.down", delay=0)
    assert delays_ms(result) == pytest.approx([1.5, 2, 5, 40, 41.5, 42, 45], abs=1e-3)
    assert result.links["bandwidth"][0] == pytest.approx(4 * 12_000 / 0.04, rel=1e-5)


@pytest.mark.parametrize("reorder", [False, True])
def test_jitter_keeps_the_mean_delay_and_unless_asked_the_order(reorder):
    starts_s = np.arange(3000) * 0.002
    delay_ms = np.array(delays_ms(run(packets(*starts_s), duration=7, jitter="3ms", reorder=reorder)))
    assert 8 <= delay_ms.min() < 8.1 and 13.9 < delay_ms.max() <= 14
    assert (delay_ms.mean(), delay_ms.std()) == pytest.approx((11, 3 / 3**0.5), abs=0.25)
    assert (np.diff(1000 * starts_s + delay_ms) < 0).any() == reorder


@pytest.mark.parametrize(
    ("keys", "again"),
    [
        ({}, 0.1),
        ({"burst_length": 5}, 1 - 1 / 5),
        # A fifth of the packets are in bursts, and 0.84 of the losses: 0.84 * 0.38 + 0.16 * 0.03.
        ({"burst_length": 10, "burst_loss": 0.42, "gap_loss": 0.02}, 0.324),
    ],
)
def test_bursts_keep_the_mean_loss_and_set_the_chance_of_losing_the_next_packet_too(tmp_path, keys, again):
    rows = "".join(f"a,b,udp,{k * 2}ms,{k * 2 + 1}ms,1kbps,1000\n" for k in range(30_000))
    (tmp_path / "flows.csv").write_text("src,dst,protocol,start,stop,rate,packet_size\n" + rows)
    scenario = {
        "duration": 61,
        "topology": {"links": [{"a": "a", "b": "b"}]},
        "link": [{"link": AB, "loss": 0.1} | keys],
        "traffic": [{"kind": "trace", "file": tmp_path / "flows.csv"}],
    }
    lost = netzoom.run(scenario).flows["packets_lost"].to_numpy() > 0
    assert lost.mean() == pytest.approx(0.1, abs=0.015)
    assert lost[1:][lost[:-1]].mean() == pytest.approx(again, abs=0.03)


def busy_ring(events, duration=1.5):
    return {
        "duration": duration,
        "topology": {"links": [{"a": a, "b": b} for a, b in ("ab", "bc", "cd", "da")], "bandwidth": "5Mbps"},
        "link": [
            {"link": AB, "jitter": "0.2ms", "loss": 0.01, "burst_length": 3},
            {"link": ["b", "c"], "queue": "20ms", "discipline": "codel"},
        ],
        "event": events,
        "traffic": [{"kind": "transfers", "load": 0.8}],
    }


CHANGES = [
    {"at": 0.3, "link": AB, "delay": "0.3ms", "bandwidth": "1Mbps"},
    {"at": 0.5, "link": ["b", "c"], "delay": "0.1ms", "reverse_bandwidth": 0},
    {"at": 0.7, "link": ["b", "c"], "bandwidth": "9Mbps"},
    {"at": 1.0, "node": "d", "state": "down"},
]


def test_workers_give_the_same_bytes_within_the_least_delay(tmp_path):
    (tmp_path / "parts.csv").write_text("node,part\na,0\nb,1\nc,2\nd,2\n")
    alone = netzoom.run(busy_ring(CHANGES))
    shared = netzoom.run(
        busy_ring(CHANGES), workers=3, overrides={"parallel.partition_file": tmp_path / "parts.csv"}
    )
    assert shared.flows.equals(alone.flows) and shared.links.equals(alone.links)
    assert shared.summary["parallel"]["lookahead"] == pytest.approx(1e-4)


def test_nothing_up_to_a_step_depends_on_it():
    step = {"at": 0.4, "link": AB, "bandwidth": "50kbps", "delay": "9ms", "loss": 0.5, "queue": 1}
    without, with_step = (netzoom.run(busy_ring([CHANGES[0], *last], 0.4)) for last in ([], [step]))
    assert with_step.flows.equals(without.flows) and with_step.links.equals(without.links)


def test_the_satellite_example_by_hand():
    scenario = Path(EXAMPLES, "satellite")
    call = netzoom.load_scenario(scenario).traffic[0].flows[0]
    (alone,) = netzoom.run(scenario, overrides={"traffic.0.flows": [call]}).flows.to_dicts()
    # A packet every 20 ms reaches the gateway 5 ms later. Each silence of 100 ms takes five, and also those
    # in the air: one at a delay of 20 ms, and two at 35 ms. The last two are still on their way at the end.
    assert (alone["packets_sent"], alone["packets_lost"]) == (2251, 13)
    counts, delays_ms = np.array([749, 743, 744]), np.array([20 + 0.08, 35 + 0.2, 25 + 0.1]) + 5.0016
    assert alone["bytes_delivered"] == 200 * counts.sum()
    assert 1000 * alone["mean_delay"] == pytest.approx(counts @ delays_ms / counts.sum())

    result = netzoom.run(scenario)
    capacity_bits = 20e6 * 15 + 8e6 * 14.9 + 16e6 * 14.9
    (link,) = result.links.filter(src="gateway", dst="dish").to_dicts()
    assert link["utilization"] == pytest.approx(8 * link["bytes_sent"] / capacity_bits)
    assert 0.8 < link["utilization"] < 1
