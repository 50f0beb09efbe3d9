"""Constants of the Genesis engine from no standard, paper or derivation. See docs/heuristics.md."""

from netzoom.compiled import Bundle, Float, Int

# The default of `genesis.interval`. Results depend on these through it alone, and a scenario can set it.
INTERVAL_RTTS = 8
"""Of the median TCP flow that crosses a border."""
LONGEST_INTERVAL_S = 1.0
FEWEST_INTERVALS, MOST_INTERVALS = 20, 2000


class Heuristics(Bundle):
    pace_gain = Float(1 / 8)
    """What the counts of packets behind a TCP copy's pace lose from one row to the next."""
    prior_packets = Float(2)
    """Added to both counts, so that the pace is near 1 until there is evidence."""
    carried_losses = Float(1)
    """The most losses that a copy still owes from earlier rows."""
    stalled_pace = Float(0.5)
    """Below this pace, those fade in proportion to it."""
    drift_ranges = Float(16)
    """Drawn delays take this many times their range to drift across it, so that few packets catch up."""
    shaper_gain = Float(1 / 16)
    """The weight of the latest packet in a shaper's mean wait."""
    shaper_queues = Float(2)
    """A shaper that cannot tell when the real queue is full drops at this many times its length."""
    open_loop_slicing = Int(10)
    """TCP's reports have this many times as many slices of time as those of other flows."""
    chance_deviations = Float(3)
    """Open-loop flows that trade more packets than this many standard deviations disagree."""
    many_iterations = Int(4)
    """With `adaptive`, an interval that needs more than these halves the next."""
    adaptive_range = Int(8)
    """With `adaptive`, intervals stay within this factor of the usual length."""


HEURISTICS = Heuristics()
