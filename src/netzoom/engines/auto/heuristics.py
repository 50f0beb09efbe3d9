"""Constants of the auto engine from no standard, paper or derivation. See docs/heuristics.md."""

from netzoom.compiled import Bundle, Float


class Heuristics(Bundle):
    longest_train = Float(16)
    shortest_train = Float(4)
    """In packets."""
    trains_a_queue = Float(8)
    """Between those two, trains are as long as lets this many fit into the shortest queue on their way."""
    regrowth = Float(0.04)
    """The share by which a train flow's window grows in a round after a loss, if that is over a segment."""
    wait_harm = Float(0.25)
    """The share of a wait that counts as harm. Trains model waits well, and losses only roughly."""
    overflow_harm = Float(1)
    """The share by which a transfer that overflows a queue by itself is taken to be slowed."""
    negligible_harm = Float(0.02)
    """The tolerance is a share of all the harm, or of this much if there is less."""
    chance_blows = Float(2)
    """So few flows that find one queue full, of thousands, are put down to chance.

    Packets would lose as often, but at other links, so making this one real would gain nothing.
    """
    chance_share = Float(0.5)
    """Chance is no excuse if its blows together do more than this share of the other harm."""
    fine_tolerances = Float(0.06)
    """The part of the tolerance for what a calm link hides altogether: harm to streams, and overload."""
    link_tolerances = Float(1.5)
    """A link is congested, however few flows it has, if it slows them by this many times the tolerance."""
    smallest_group = Float(10)
    """That many unharmed flows are counted in with a link's own, so that one chance loss does not decide."""
    bargain_share = Float(0.3)
    """All the harm left on calm links is worth this share of the cost, and each link's its part of that."""
    widening_margin = Float(2)
    """A run starts over only if the calm links do this many times the harm that was allowed."""


HEURISTICS = Heuristics()
