import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from netzoom.engines.tcp import endpoint
from tests.packet.toy_hosts import CLIENT, MSS, SERVER, Dialogue, losing


def test_data_follows_the_handshake_and_slow_start_doubles():
    dialogue = Dialogue(70 * MSS).run()
    assert [(s.ms, s.side) for s in dialogue.log if s.is_syn] == [(0, CLIENT), (50, SERVER)]
    assert dialogue.data()[0] == (100, 0)
    assert dialogue.flights() == [10, 20, 40]


def test_a_lost_syn_backs_off_and_leaves_a_window_of_one():
    dialogue = Dialogue(7 * MSS, loses=lambda s: s.is_syn and s.side == CLIENT and s.attempt < 3).run()
    assert [s.ms for s in dialogue.log if s.is_syn and s.side == CLIENT] == [0, 1000, 3000]
    assert dialogue.flights() == [1, 2, 4]


def test_the_server_can_speak_first_though_the_third_packet_is_lost():
    dialogue = Dialogue(0, 3 * MSS, loses=lambda s: s.side == CLIENT and s.ms == 100).run()
    assert dialogue.client["rcv_nxt"] == 3 * MSS


@pytest.mark.parametrize("sack", [True, False])
def test_one_loss_is_resent_on_the_third_duplicate_and_halves_the_window(sack):
    dialogue = Dialogue(200 * MSS, loses=losing(0), sack=sack).run(250)
    assert dialogue.resent() == [(200, 0)]
    assert dialogue.client["ssthresh"] == 5 * MSS
    # Limited transmit sends two new segments before the retransmission.
    assert dialogue.data()[10:13] == [(200, 10), (200, 11), (200, 0)]
    assert dialogue.run().client["timeouts"] == 0


def test_sack_repairs_three_holes_in_one_round_trip():
    dialogue = Dialogue(200 * MSS, loses=losing(0, 2, 4), initial_window=20).run()
    assert dialogue.resent() == [(200, 0), (200, 2), (200, 4)]


def test_newreno_repairs_one_hole_a_round_trip():
    dialogue = Dialogue(200 * MSS, loses=losing(0, 2, 4), initial_window=20, sack=False, min_rto="1s").run()
    assert dialogue.resent() == [(200, 0), (300, 2), (400, 4)]


def test_sack_blocks_put_the_newest_first():
    dialogue = Dialogue(8 * MSS, loses=losing(0, 2, 4, 6)).run(160)
    assert dialogue.log[-1].blocks == [(7000, 8000), (5000, 6000), (3000, 4000)]


def test_a_lost_tail_waits_for_a_timeout_that_doubles():
    # Two samples of 100 ms: SRTT 100, RTTVAR 37.5, so RTO is 250 ms from the last ACK at 200 ms.
    dialogue = Dialogue(3 * MSS, loses=losing(2, times=3)).run()
    assert dialogue.resent() == [(450, 2), (950, 2), (1950, 2)]
    assert dialogue.server["rcv_nxt"] == 3 * MSS


def test_the_timeout_is_never_below_its_minimum():
    assert Dialogue(3 * MSS, loses=losing(2), min_rto="1s").run().resent() == [(1200, 2)]


def test_a_lost_retransmission_ends_in_a_timeout_that_resends_only_the_hole():
    dialogue = Dialogue(10 * MSS, loses=losing(0, times=2)).run()
    assert [number for _, number in dialogue.resent()] == [0, 0]
    assert dialogue.client["timeouts"] == 1


def test_slight_reordering_resends_nothing():
    dialogue = Dialogue(30 * MSS, delays=lambda s: 51 if s.length and s.sequence == 7 * MSS else 50).run()
    assert dialogue.resent() == []


def test_lost_acks_cost_nothing_while_a_later_one_arrives():
    dialogue = Dialogue(10 * MSS, loses=lambda s: s.side == SERVER and 0 < s.ack < 10 * MSS).run()
    assert dialogue.resent() == []


def test_delayed_acks_cover_two_segments_or_wait_40_ms():
    dialogue = Dialogue(5 * MSS, delayed_ack=True).run()
    assert [(s.ms, s.ack) for s in dialogue.log if s.side == SERVER and s.ack] == [
        (150, 2000),
        (150, 4000),
        (190, 5000),
    ]


def test_the_receive_window_caps_each_flight():
    assert Dialogue(12 * MSS, receive_window=4 * MSS).run().flights() == [4, 4, 4]


def test_a_closed_window_is_probed_until_the_application_reads():
    dialogue = Dialogue(6 * MSS, receive_window=4 * MSS)
    dialogue.server["consumed"] = 0
    assert dialogue.run(5000).server["rcv_nxt"] == 4 * MSS
    dialogue.server["consumed"] = 4 * MSS
    assert dialogue.run().server["rcv_nxt"] == 6 * MSS


def test_newreno_grows_one_segment_a_round_trip_after_a_loss():
    dialogue = Dialogue(10**9, loses=losing(0), initial_window=40).run(450)
    before = dialogue.client["cwnd"]
    assert (dialogue.run(1450).client["cwnd"] - before) / MSS == pytest.approx(10, rel=0.05)


def test_cubic_falls_to_70_percent_and_regains_its_window_after_k_seconds():
    dialogue = Dialogue(10**9, loses=losing(0), initial_window=200, congestion="cubic").run(250)
    assert dialogue.client["cwnd"] == pytest.approx(140 * MSS)
    plateau_ms = 1000 * (200 * 0.3 / 0.4) ** (1 / 3)
    assert dialogue.run(400 + plateau_ms / 2).client["cwnd"] / MSS == pytest.approx(200 - 60 / 8, abs=2)
    assert dialogue.run(400 + plateau_ms).client["cwnd"] / MSS == pytest.approx(200, abs=1)


@given(
    sizes=st.tuples(st.integers(0, 60_000), st.integers(0, 20_000)),
    loss=st.sampled_from([0.02, 0.15, 0.4]),
    jitter_ms=st.sampled_from([0, 30]),
    settings=st.fixed_dictionaries(
        {
            "stack": st.sampled_from(["rfc", "linux"]),
            "sack": st.booleans(),
            "delayed_ack": st.booleans(),
            "congestion": st.sampled_from(["newreno", "cubic"]),
            "receive_window": st.sampled_from([MSS, 4500, 10**6]),
        }
    ),
    seed=st.integers(0, 10**6),
)
def test_both_directions_complete_whatever_is_lost_or_reordered(sizes, loss, jitter_ms, settings, seed):
    draw = random.Random(seed).random
    dialogue = Dialogue(
        *sizes, loses=lambda _: draw() < loss, delays=lambda _: 50 + jitter_ms * draw(), **settings
    )
    dialogue.run(10**9)
    assert (dialogue.server["rcv_nxt"], dialogue.client["rcv_nxt"]) == sizes
    for end, size in zip(dialogue.ends, sizes):
        assert (end["snd_una"], end["sacked_bytes"], end["resend_bytes"]) == (size, 0, 0)
        endpoint.close_connection(dialogue.tcp, end)
    pool = dialogue.tcp.ranges.pool
    assert pool.count == len(pool.free) - 1


def test_a_round_trip_of_minutes_does_not_time_out_for_ever():
    dialogue = Dialogue(100 * MSS, delays=lambda _: 300_000).run()
    assert dialogue.server["rcv_nxt"] == 100 * MSS
    assert dialogue.resent() == []
