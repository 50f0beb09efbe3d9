"""Where a sender's time goes, worked out by hand for a round trip of 100 ms."""

from hypothesis import given, settings
from hypothesis import strategies as st

from netzoom.formulas.tcp import PHASES
from tests.packet.toy_hosts import CLIENT, MS, MSS, Dialogue, losing


def spent_ms(dialogue):
    spent = dict(zip(PHASES, (dialogue.run().client["spent_ps"] / MS).round(6)))
    return {phase: ms for phase, ms in spent.items() if ms}


def test_three_flights_of_slow_start():
    assert spent_ms(Dialogue(70 * MSS)) == {"handshake": 100, "slow_start": 300}


def test_flights_that_fill_the_receive_window():
    dialogue = Dialogue(70 * MSS, receive_window=20 * MSS)  # 10, 20, 20, 20
    assert spent_ms(dialogue) == {"handshake": 100, "slow_start": 100, "receive_window": 300}


def test_a_lost_syn_waits_a_second():
    dialogue = Dialogue(MSS, loses=lambda s: s.is_syn and s.side == CLIENT and s.attempt == 1)
    assert spent_ms(dialogue) == {"handshake": 100, "timeouts": 1000, "slow_start": 100}


def test_a_fast_retransmission_takes_one_round_trip():
    dialogue = Dialogue(10 * MSS, loses=losing(0))
    assert spent_ms(dialogue) == {"handshake": 100, "slow_start": 100, "recovery": 100}


def test_a_lost_only_segment_waits_for_the_timer():
    dialogue = Dialogue(MSS, loses=losing(0))  # the timer is the round trip and four times half of it
    assert spent_ms(dialogue) == {"handshake": 100, "timeouts": 300, "recovery": 100}


@settings(max_examples=20)
@given(st.sets(st.integers(0, 59), max_size=12), st.integers(1, 2), st.booleans())
def test_the_phases_add_up_to_the_time_of_the_last_new_ack(lost, times, sack):
    dialogue = Dialogue(60 * MSS, loses=losing(*lost, times=times), sack=sack)
    total_ms = sum(spent_ms(dialogue).values())
    assert round(total_ms, 3) == min(s.ms for s in dialogue.log if s.ack == 60 * MSS) + 50
