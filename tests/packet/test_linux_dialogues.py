"""Each part of the Linux stack on a wire with a round trip of 100 ms. The first flight leaves at 100 ms."""

import itertools

import numpy as np
import pytest

from netzoom.engines.tcp.connection import bytes_in_network
from netzoom.engines.tcp.ranges import BEYOND
from tests.packet.toy_hosts import CLIENT, MS, MSS, SERVER, Dialogue, losing


def linux(segments, delayed_ack=False, **options):
    return Dialogue(segments * MSS, stack="linux", delayed_ack=delayed_ack, **options)


def holding_back(number, more_ms):
    return lambda s: 50 + more_ms * (s.length > 0 and s.sequence == number * MSS and s.attempt == 1)


def spread(gap_ms):
    """The first flight arrives as if it had crossed a narrow link."""
    return lambda s: 50 + gap_ms * (s.sequence // MSS) * (s.length > 0 and s.ms == 100)


def acks(dialogue):
    return [s for s in dialogue.log if s.side == SERVER and not s.is_syn]


class TestRack:
    def test_three_later_segments_show_a_loss_at_once(self):
        assert linux(10, loses=losing(2)).run().resent() == [(200, 2)]

    def test_one_later_segment_shows_it_after_a_quarter_of_a_round_trip(self):
        dialogue = linux(10, loses=losing(8)).run()
        assert dialogue.resent() == [(200 + 25 + 2, 8)]  # the timer has 2 ms of slack

    def test_a_segment_that_is_late_by_less_is_not_resent(self):
        assert linux(10, delays=holding_back(8, 20)).run().resent() == []

    def test_a_lost_retransmission_is_found_without_a_timeout(self):
        dialogue = linux(40, loses=losing(2, times=2)).run()
        assert (dialogue.resent(), dialogue.client["timeouts"]) == ([(200, 2), (300, 2)], 0)

    def test_once_reordering_is_seen_three_later_segments_are_not_enough(self):
        late = holding_back(8, 20), holding_back(12, 20)
        assert linux(30, delays=late[1]).run().resent() == [(300, 12)]
        assert linux(30, delays=lambda s: max(delay(s) for delay in late)).run().resent() == []

    def test_an_ack_quicker_than_any_round_trip_is_not_taken_for_the_probes(self):
        dialogue = linux(10, loses=losing(7, 8, 9), delays=lambda s: 50 if s.ms < 400 else 20).run()
        assert dialogue.client["timeouts"] == 1


class TestTailProbe:
    def test_a_lost_tail_is_probed_after_two_round_trips(self):
        dialogue = linux(10, loses=losing(7, 8, 9)).run()
        assert (dialogue.resent(), dialogue.client["timeouts"]) == ([(402, 9), (502, 7), (602, 8)], 0)

    def test_the_probe_is_new_data_if_there_is_any(self):
        dialogue = linux(20, loses=losing(*range(10))).run(400)
        assert dialogue.data()[10:] == [(302, 10)]

    def test_a_lone_segment_is_probed_when_it_would_have_timed_out(self):
        dialogue = linux(1, loses=losing(0)).run()
        assert (dialogue.resent(), dialogue.client["timeouts"]) == ([(400, 0)], 0)

    def test_a_lost_probe_is_followed_by_the_timeout(self):
        dialogue = linux(1, loses=losing(0, times=3)).run()
        assert (dialogue.resent(), dialogue.client["timeouts"]) == ([(400, 0), (700, 0), (1300, 0)], 2)

    def test_without_sack_there_is_no_probe(self):
        assert linux(10, loses=losing(7, 8, 9), sack=False).run().client["timeouts"] == 1


class TestProportionalRateReduction:
    def test_the_flight_is_halved_over_a_round_trip_without_a_pause(self):
        """The first example of RFC 6937: one of twenty segments is lost."""
        dialogue = linux(100, initial_window=20, loses=losing(0), delays=spread(1)).run(290)
        times_ms = [ms for ms, _ in dialogue.data() if ms > 200]
        assert max(np.diff(times_ms)) == 2  # every second ACK
        assert bytes_in_network(dialogue.client) == 10 * MSS

    def test_heavy_loss_is_repaired_without_a_burst(self):
        """Its second example: fifteen of twenty are lost, and each ACK releases one segment."""
        dialogue = linux(100, initial_window=20, loses=losing(*range(15)), delays=spread(1)).run(290)
        assert dialogue.data()[20:] == [(215, 20), (216, 21), (217, 0), (218, 1), (219, 2)]


class TestUndo:
    def test_the_originals_ack_gives_the_window_back(self):
        dialogue = linux(10, delays=holding_back(0, 40))
        assert dialogue.run(210).client["cwnd"] == 5 * MSS
        assert (dialogue.run(250).client["cwnd"], dialogue.client["ssthresh"]) == (10 * MSS, BEYOND)

    def test_a_duplicate_is_reported_below_the_ack(self):
        last = acks(linux(10, delays=holding_back(0, 40)).run())[-1]
        assert (last.ack, last.blocks) == (10 * MSS, [(0, MSS)])

    def test_the_report_of_a_duplicate_gives_the_window_back(self):
        def loses_originals_ack(s):
            return s.side == SERVER and s.ms == 190

        dialogue = linux(10, delays=holding_back(0, 40), loses=loses_originals_ack)
        assert dialogue.run(290).client["ssthresh"] == 5 * MSS
        assert dialogue.run().client["ssthresh"] == BEYOND

    def test_a_real_loss_is_not_undone(self):
        assert linux(10, loses=losing(0)).run().client["ssthresh"] == 5 * MSS

    def test_a_repair_from_the_last_recovery_does_not_undo_the_next(self):
        first, second = losing(0, times=2), losing(24)
        dialogue = linux(60, initial_window=20, loses=lambda s: first(s) or second(s)).run()
        assert dialogue.resent() == [(200, 0), (300, 0), (300, 24)]
        assert dialogue.client["ssthresh"] == 5 * MSS

    def test_a_timeout_in_a_spike_of_delay_resends_one_segment(self):
        def stalls(s):
            return max(50, 1000 - s.ms) if s.side == CLIENT and s.ms >= 200 else 50

        dialogue = linux(60, delays=stalls).run()
        assert ([number for _, number in dialogue.resent()], dialogue.client["timeouts"]) == ([10], 1)
        assert dialogue.client["ssthresh"] == BEYOND

    def test_an_undone_timeout_shows_controllers_no_round_trip_that_is_too_short(self):
        dialogue, rtts_ms = linux(10, delays=lambda s: 460 if s.length and s.ms < 600 else 50), []
        receive = dialogue.receive

        def watch(side, header, length):
            receive(side, header, length)
            if side == CLIENT:
                rtts_ms.append((dialogue.now_ps - header["echo_ps"]) / MS)

        dialogue.receive = watch
        assert (dialogue.run().client["timeouts"], dialogue.client["ssthresh"]) == (1, BEYOND)
        assert min(rtts_ms) == pytest.approx(100)


class TestTimeouts:
    @staticmethod
    def losing_syns(count):
        return lambda s: s.side == CLIENT and s.is_syn and s.attempt <= count

    def test_the_first_syns_are_resent_evenly(self):
        """As Linux's documentation of tcp_syn_linear_timeouts lists them."""
        times_ms = [s.ms for s in linux(1, loses=self.losing_syns(7)).run().log if s.is_syn and not s.side]
        assert list(np.diff(times_ms)) == [1000, 1000, 1000, 1000, 1000, 2000, 4000]

    @pytest.mark.parametrize(("lost_syns", "segments"), [(1, 10), (2, 1)])
    def test_only_a_second_lost_syn_shrinks_the_first_flight(self, lost_syns, segments):
        assert linux(20, loses=self.losing_syns(lost_syns)).run().flights()[0] == segments

    @pytest.mark.parametrize(("stack", "resent_ms"), [("linux", 100 + 100 + 500), ("rfc", 100 + 500)])
    def test_the_least_timeout_comes_on_top_of_the_round_trip(self, stack, resent_ms):
        dialogue = Dialogue(MSS, loses=losing(0), stack=stack, sack=False, min_rto=0.5).run()
        assert dialogue.resent() == [(resent_ms, 0)]

    @pytest.mark.parametrize("stack", ["linux", "rfc"])
    def test_the_first_timeout_can_be_set(self, stack):
        dialogue = Dialogue(MSS, loses=self.losing_syns(1), stack=stack, initial_rto=0.15).run()
        assert dialogue.data() == [(250, 0)]


class TestAcknowledgements:
    def test_the_first_are_quick_and_later_ones_cover_two_segments(self):
        dialogue = linux(400, delayed_ack=True, receive_window=20 * MSS).run()
        steps = np.diff([0, *(s.ack // MSS for s in acks(dialogue))])
        assert set(steps[:16]) == {1}
        assert set(steps[-50:-1]) == {2}

    def test_a_window_of_one_segment_opens_again_at_once(self):
        assert linux(100, delayed_ack=True, receive_window=MSS).run().data()[-1] == (100 * 100, 99)

    def test_a_short_segment_is_answered_at_once(self):
        dialogue = Dialogue(400 * MSS + 1, stack="linux", receive_window=20 * MSS).run()
        assert acks(dialogue)[-1].ms == dialogue.data()[-1][0] + 50

    def test_after_three_duplicates_sacks_wait_a_millisecond_for_more(self):
        dialogue = linux(200, True, initial_window=200, loses=losing(100), delays=spread(0.25)).run(201)
        times_ms = [s.ms for s in acks(dialogue) if s.blocks]
        gaps_ms = [round(later - earlier, 2) for earlier, later in itertools.pairwise(times_ms)]
        assert gaps_ms[:5] == [0.25, 0.25, 0.25 + 1.1, 1.25, 1.25]
