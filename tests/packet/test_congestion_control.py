import shutil
import subprocess

import polars as pl
import pytest

import netzoom
from tests.helpers import simulate

PATH = "a,b,bandwidth,delay,queue,loss\na,b,1Gbps,0,1000,0\nb,c,12Mbps,20ms,400,{}"  # 41 packets fill it
ONE_FLOW = "id,src,dst\nf,a,c"
TRACED = {"capture.flows": ["f"]}


def goodput_share(result, rate_bps=12e6):
    return result.summary["goodput"] / (rate_bps * 1460 / 1500)


def test_bbr_fills_the_link_with_little_queue_and_probes_the_rtt_every_ten_seconds(tmp_path):
    result = simulate(tmp_path, PATH.format(0), ONE_FLOW, "35s", overrides={"tcp.congestion": "bbr"} | TRACED)
    trace = result.tables["flow_traces"].filter(pl.col("time") > 2)
    assert goodput_share(result) > 0.96
    assert trace["rtt"].median() < 0.047
    assert trace["cwnd"].median() == pytest.approx((2 * 41 + 6) * 1460, rel=0.02)


def test_bbr_shrugs_off_random_loss_that_cripples_cubic(tmp_path):
    bbr, cubic = (
        goodput_share(
            simulate(tmp_path, PATH.format(0.02), ONE_FLOW, "60s", overrides={"tcp.congestion": name})
        )
        for name in ("bbr", "cubic")
    )
    assert bbr > 0.75 > 0.3 > cubic


def test_dctcp_holds_the_queue_at_the_marking_threshold(tmp_path):
    links = "a,b,bandwidth,delay,queue,ecn\na,b,10Gbps,10us,1000,\nb,c,1Gbps,100us,500,true"
    result = simulate(tmp_path, links, ONE_FLOW + "\ng,a,c", "1s", overrides={"tcp.congestion": "dctcp"})
    assert goodput_share(result, 1e9) > 0.99
    assert result.summary["packets_dropped"] == 0
    # It swings between K + N and that less sqrt(2 N (BDP + K)) / 2 (Alizadeh et al., 2010).
    assert 22 - 6.3 < result.links["mean_queue"].max() < 22


@pytest.mark.parametrize("congestion", ["bbr", "dctcp"])
def test_transfers_finish_under_heavy_loss(tmp_path, congestion):
    flows = "id,src,dst,start,size\n" + "\n".join(f"{i},a,c,{i / 5},{1 + 2999 * i}" for i in range(200))
    result = simulate(tmp_path, PATH.format(0.15), flows, "1h", overrides={"tcp.congestion": congestion})
    assert result.summary["transfers_finished"] == 200


class Fixed:
    STATE = ("acks",)

    def on_open(window):
        window.cwnd = 5 * window.mss

    def on_ack(window, acked, rtt):
        window.acks += 1
        window.ssthresh = 10_000 + window.acks

    def on_loss(window):
        window.cwnd = float("nan")


def test_a_custom_controller_sets_the_window_and_keeps_its_own_state(tmp_path):
    overrides = {"tcp.congestion": "custom", "tcp.controller": Fixed} | TRACED
    result = simulate(tmp_path, PATH.format(0), ONE_FLOW, overrides=overrides)
    trace = result.tables["flow_traces"]
    assert goodput_share(result) == pytest.approx(5 / 41, rel=0.02)
    assert trace["ssthresh"][-1] == 10_000 + trace["acked"][-1] / 1460


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("def on_ack(window, acked, rtt): pass", r"def on_loss\(window\)"),
        ("def on_ack(w, a, r):\n    w.cwdn = 1\ndef on_loss(w): pass", "no field 'cwdn'.*'cwnd'"),
        (
            "def on_ack(w, a, r):\n    w.cwnd = open('x')\ndef on_loss(w): pass",
            "cc.py, line 2 cannot be compiled",
        ),
        ("def on_ack(w, a, r):\n    w.cwnd = [a][0]\ndef on_loss(w): pass", "cc.py, line 2 cannot be"),
        ("def on_ack(w, a, r):\n    w.cwnd = gain\ndef on_loss(w): pass", "controller: it cannot be.*'gain'"),
        ("def on_ack(w, a, r):\n    assert r > 5\ndef on_loss(w): pass", "raised an error"),
        ("def on_ack(:", "cc.py, line 1"),
    ],
)
def test_a_faulty_controller_is_explained(tmp_path, code, message):
    (tmp_path / "cc.py").write_text(code)
    with pytest.raises(netzoom.InputError, match=message):
        simulate(
            tmp_path,
            PATH.format(0),
            ONE_FLOW,
            overrides={"tcp.congestion": "custom", "tcp.controller": "cc.py"},
        )


def test_a_trace_follows_slow_start_and_changes_nothing(tmp_path):
    flows = "id,src,dst,size\nf,a,c,14600"
    plain, traced = (simulate(tmp_path, PATH.format(0), flows + "0", overrides=keys) for keys in ({}, TRACED))
    trace = traced.tables["flow_traces"]
    assert traced.flows.equals(plain.flows)
    assert trace["cwnd"][:11].to_list() == [1460 * segments for segments in range(10, 21)]
    assert trace["rtt"][1] == pytest.approx(0.040 + 1540 * 8 * (1 / 12e6 + 1 / 1e9))


@pytest.mark.skipif(not shutil.which("tshark"), reason="needs tshark")
def test_tshark_reads_a_capture_and_finds_every_packet(tmp_path):
    flows = "id,src,dst,protocol,size,rate\nf,a,c,tcp,400000,\nu,a,c,udp,,80kbps"
    result = simulate(tmp_path, PATH.format(0.02), flows, overrides={"capture.links": [["b", "c"]]})
    result.save(tmp_path / "out")
    checks = [option for layer in ("ip", "tcp", "udp") for option in ("-o", f"{layer}.check_checksum:TRUE")]

    def count(display_filter):
        command = ["tshark", "-n", "-r", tmp_path / "out" / "link0-b-c.pcap", *checks, "-Y", display_filter]
        return subprocess.run(command, capture_output=True, text=True, check=True).stdout.count("\n")

    offered = result.links.filter((pl.col("src") == "c") | (pl.col("dst") == "c"))["packets_offered"].sum()
    assert (
        count("(tcp or udp) and not (_ws.malformed or _ws.short or _ws.expert.severity == error)") == offered
    )
    assert count("tcp.options.sack_le and tcp.checksum.status == 1") > 0


@pytest.mark.skipif(not shutil.which("tshark"), reason="needs tshark")
def test_tshark_tells_apart_more_connections_than_there_are_client_ports(tmp_path):
    # The first flow is still open when its port comes round again.
    flows = "id,src,dst,start,size,rate\nlong,a,b,0,,100kbps\n"
    flows += "\n".join(f"{i},a,b,{i}ms,3000," for i in range(4700))
    links = "a,b,bandwidth,delay\na,b,1Gbps,1ms"
    simulate(tmp_path, links, flows, "6s", overrides={"capture.links": [["a", "b"]]}).save(tmp_path / "out")
    fields = [part for name in ("stream", "analysis.flags", "seq_raw") for part in ("-e", f"tcp.{name}")]
    command = ["tshark", "-n", "-r", tmp_path / "out" / "link0-a-b.pcap", "-T", "fields", *fields]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    streams, complaints, sequences = zip(*(line.split("\t") for line in lines))
    initial = dict(zip(streams[::-1], sequences[::-1]))
    assert (len(initial), set(complaints)) == (4701, {""})
    assert initial["0"] != initial["4534"]


@pytest.mark.parametrize("congestion", ["bbr", "cubic"])
def test_only_bbr_sends_a_burst_after_idling_in_one_round_trip(tmp_path, congestion):
    links = "a,b,bandwidth,delay,queue\na,c,20Mbps,25ms,1000"
    flows = "id,src,dst,rate,packet_size\nf,a,c,520kbps,65000"
    result = simulate(tmp_path, links, flows, "30s", overrides={"tcp.congestion": congestion} | TRACED)
    trace = result.tables["flow_traces"].filter(pl.col("time") > 5)
    took_s = trace.group_by(pl.col("time").floor()).agg(took=pl.col("time").max() % 1)["took"]
    if congestion == "bbr":
        # 45 packets take 27 ms to send. A probe of the round-trip time would fall due at 10 and 20 s.
        assert took_s.to_list() == pytest.approx([0.050 + 0.027] * 25, rel=0.05)
    else:
        assert took_s.min() > 3 * 0.050  # 10, 20 and 15 segments


class Additive:
    def on_ack(window, acked, rtt):
        if not window.in_recovery:
            window.cwnd += window.mss * acked / window.cwnd

    def on_loss(window):
        window.cwnd = window.cwnd / 2


def test_a_custom_controller_is_in_recovery_while_a_mark_is_echoed(tmp_path):
    links = "a,b,bandwidth,delay,discipline,ecn\na,c,12Mbps,20ms,codel,true"
    overrides = {"tcp.congestion": "custom", "tcp.controller": Additive} | TRACED
    steps = simulate(tmp_path, links, ONE_FLOW, overrides=overrides).tables["flow_traces"]["cwnd"].diff()
    cut = (steps < 0).arg_max()
    assert steps[cut + 1 : cut + 40].to_list() == [0] * 39  # the path holds 41 packets
