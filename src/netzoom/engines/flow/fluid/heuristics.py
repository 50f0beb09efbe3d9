"""Constants of the fluid engine from no standard, paper or derivation. See docs/heuristics.md."""

from netzoom.compiled import Bundle, Float


class Heuristics(Bundle):
    settled_rounds = Float(64)
    """A connection takes a share only after this many round trips, when one more is under 2% of its life."""
    settled_reductions = Float(3)
    """It must also have reduced its window this often, unless it sits at the receive window."""
    review_rtts = Float(4)
    """How often shares look at their links while things change, and how long they take to make way."""
    longest_review_rtts = Float(1024)
    """How seldom they look while nothing changes."""
    squeezed_window = Float(0.5)
    """Trains that leave a share less than this part of the window it came with send it back to trains."""
    cubic_loss_limit = Float(0.01)
    """From this loss rate on, a CUBIC share has NewReno's mean window."""
    plain_rto_rtts = Float(2)
    """The timeout of the flow whose window is a link's level, from which the link's loss rate follows."""
    balance_tolerance = Float(1e-3)
    """Shares stay as they are while a link's load is this close to its capacity, which saves solving."""
    short_load = Float(0.02)
    """Connections stay in trains while short transfers use more than this part of their links."""
    train_places = Float(0.7)
    """A train enters a queue in one piece only if it takes no more than this part of the free places."""
    train_roots = Float(4)
    """The longest train, in roots of its shortest queue. Longer ones make bursts that overflow too early."""
    grain = Float(0.02)
    """A full queue takes or drops packets in runs of this part of its length or of their window, if less."""
    train_rtts = Float(1)
    """The longest that a train may take to pass, in round trips."""
    slack_trains = Float(0.25)
    """A train goes on without an event after a wait of up to this many times that of sending a full train."""
    calm_waits = Float(16)
    """It also runs ahead across a link that has held up no train for this many times its own wait."""
    lone_window = Float(4096)
    """The largest window with which a lone connection overflows a queue in single packets."""


HEURISTICS = Heuristics()
