"""Trace files and queues in other units, as far as the timeline that engines read."""

import math

import pytest

import netzoom
from netzoom.model import build_model
from netzoom.support.errors import collected_notes
from netzoom.topology.export import write_topology

AB = ["a", "b"]
LINE = {"links": [{"a": "a", "b": "b"}], "bandwidth": "8Mbps", "delay": "10ms"}


def model_of(folder, text, link=(), **keys):
    (folder / "trace.csv").write_text(text)
    traced = {"link": AB, "trace": folder / "trace.csv"} | dict(link)
    return build_model(netzoom.load_scenario({"duration": 10, "topology": LINE, "link": [traced]} | keys))


def steps(model, link, *columns):
    every = model.link_timeline.steps
    return every[every["link"] == link][["at_s", *columns]].tolist()


def test_a_link_keeps_its_own_values_until_a_row_or_an_event_gives_others(tmp_path):
    events = [
        {"at": 3, "link": AB, "delay": "1ms"},
        {"at": 4, "link": ["b", "a"], "reverse_bandwidth": "1Mbps"},
    ]
    model = model_of(tmp_path, "time,rate,delay\n2,4Mbps,\n4,2Mbps,20ms\n11,1Mbps,1ms\n", event=events)
    both = [(0, 8e6, 0.01), (2, 4e6, 0.01), (3, 4e6, 0.001)]
    assert steps(model, 0, "bandwidth_bps", "delay_s") == [*both, (4, 1e6, 0.02)]
    assert steps(model, 1, "bandwidth_bps", "delay_s") == [*both, (4, 2e6, 0.02)]


def test_traffic_goes_by_a_traces_mean_and_not_by_events(tmp_path):
    traffic, events = [{"kind": "transfers", "load": 0.5}], [{"at": 1, "link": AB, "bandwidth": "1Gbps"}]
    traced = model_of(tmp_path, "time,bandwidth\n0,12Mbps\n5,4Mbps\n", traffic=traffic, event=events)
    steady = build_model(netzoom.load_scenario({"duration": 10, "topology": LINE, "traffic": traffic}))
    assert traced.flows.start_s.tolist() == steady.flows.start_s.tolist()


def test_a_trace_repeats_and_leaves_the_way_back_its_own_values(tmp_path):
    link = {"trace_period": 4, "reverse_bandwidth": "1Mbps"}
    model = model_of(tmp_path, "time,bandwidth\n0,2Mbps\n1,0\n", link)
    assert steps(model, 0, "bandwidth_bps") == [(0, 2e6), (1, 0), (4, 2e6), (5, 0), (8, 2e6), (9, 0)]
    assert steps(model, 1) == []
    assert model.router.outages.tolist() == [(0, 1, 4), (0, 5, 8), (0, 9, math.inf)]


def test_a_silence_and_a_failure_that_overlap_are_one_outage(tmp_path):
    events = [{"at": at, "link": AB, "state": state} for at, state in ((2, "down"), (5, "up"))]
    model = model_of(tmp_path, "time,reverse_bandwidth\n1,0\n3,1Mbps\n", event=events)
    assert model.router.outages.tolist() == [(0, 2, 5), (1, 1, 5)]


def test_a_trace_gives_loss_and_says_what_it_replaces(tmp_path):
    with collected_notes() as notes:
        model = model_of(tmp_path, "time,loss,reverse_loss\n0,0.1,\n2,1%,0.5\n", {"loss": 0.3})
    assert steps(model, 0, "loss") == [(0, 0.1), (2, 0.01)] and steps(model, 1, "loss")[-1] == (2, 0.5)
    assert "link.0.loss has no effect, as link.0.trace gives that from the start." in notes


@pytest.mark.parametrize(
    ("entries", "event", "expected"),
    [
        ([{"jitter": "1ms"}, {"jitter": "2ms"}], {}, "link.1.jitter has no effect, as link.2.jitter gives"),
        ([{"reverse_jitter": "1ms"}, {"link": AB[::-1], "jitter": "2ms"}], {}, "link.1.reverse_jitter has"),
        ([], {"bandwidth": 0}, "event.0.bandwidth has no effect, as the link's Mahimahi trace replaces"),
    ],
)
def test_a_value_that_another_overrules_gets_a_note(tmp_path, entries, event, expected):
    (trace := tmp_path / "deliveries").write_text("2\n")
    links = [{"link": AB} | entry for entry in ({"trace": trace}, *entries)]
    events = [{"at": 0.05, "link": AB, "delay": "9ms"} | event]
    result = netzoom.run({"duration": 0.1, "topology": LINE, "link": links, "event": events})
    assert any(note.startswith(expected) for note in result.summary["notes"])


def test_a_delivery_at_time_zero_ends_the_period(tmp_path):
    model = model_of(tmp_path, "0\n1\n3\n", duration="4ms")
    assert steps(model, 0, "bandwidth_bps") == [
        (0, 12e6),
        (0.001, 1),
        (0.002, 24e6),
        (0.003, 12e6),
        (0.004, 1),
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,bandwidth\n0,1Mbps\n2,1Mbps\n\n1,1Mbps\n", "line 5, column time: '1' is not later"),
        ("time,bandwidth\n0,1Mbps\n1,NaN\n", "line 3, column bandwidth: 'NaN' is not a rate"),
        ("time,bandwidth\n0,-1Mbps\n", "line 2, column bandwidth: '-1Mbps' is out of range"),
        ("time,bandwidth\n0,0.5\n", "line 2, column bandwidth: '0.5' is less than 1 bit/s"),
        ("time,loss\nnan,0\n", "line 2, column time: 'nan' is not a time"),
        ("time,queue\n0,5\n1,-3ms\n", "line 3, column queue: '-3ms' is out of range"),
        ("time,bandwidth\n", "has no values"),
        ("0,1000000\n1,2000000\n", "line 1: '0,1000000' is not a header"),
        ("", "line 1: empty"),
        ("1\n\n5\n4\n", "line 4: '4' is earlier"),
        ("1\nnan\n", "line 2: 'nan' is not a whole number of milliseconds"),
        ("0.5\n", "line 1: '0.5' is not a whole number of milliseconds"),
        ("0\n0\n", "line 2: '0' ends the trace at its start"),
    ],
)
def test_a_bad_trace_names_its_line(tmp_path, text, message):
    with pytest.raises(netzoom.InputError, match=f"trace.csv.*{message}"):
        model_of(tmp_path, text)


def test_keys_that_do_not_fit_are_refused_or_noted(tmp_path):
    with pytest.raises(netzoom.InputError, match=r"link\.0\.jitter: 3 ms .* least delay, 2 ms"):
        model_of(tmp_path, "time,delay\n5,2ms\n", {"jitter": "3ms"})
    with pytest.raises(netzoom.InputError, match="line 3, column time: '4' is not within trace_period"):
        model_of(tmp_path, "time,delay\n0,1ms\n4,2ms\n", {"trace_period": 4})
    with collected_notes() as notes:
        model_of(tmp_path, "1\n", {"bandwidth": "1Mbps"})
    assert "link.0.bandwidth has no effect, as link.0.trace gives that from the start." in notes


@pytest.mark.parametrize("name", ["out.csv", "out.graphml"])
def test_queues_keep_their_units_through_files(tmp_path, name):
    (tmp_path / "in.csv").write_text(
        "a,b,queue (kB),reverse_queue\na,b,30,7\nb,c,15ms,\nc,d,,\nd,e,9 packets,1KiB\n"
    )
    section = {"file": tmp_path / "in.csv", "bandwidth": "8Mbps", "queue": "3ms"}
    for _ in range(2):
        topology = build_model(netzoom.load_scenario({"duration": 1, "topology": section})).topology
        assert topology.queue_bytes.tolist() == [30_000, 0, 15_000, 15_000, 3000, 3000, 0, 1024]
        assert topology.queue_packets.tolist() == [20, 7, 10, 10, 2, 2, 9, 0]
        assert topology.queue_s.tolist() == [0, 0, 0.015, 0.015, 0.003, 0.003, 0, 0]
        write_topology(topology, tmp_path / name)
        section = {"file": tmp_path / name}
