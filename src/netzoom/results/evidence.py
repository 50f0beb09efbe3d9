"""What a flow's packets show of why it went no faster. `runs/answers` draws the conclusion."""

from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray

from netzoom.compiled import Float32, Int32, Record
from netzoom.formulas.tcp import PHASE_COUNT

LIMITS = (None, "link", "loss", "timeouts", "slow_start", "receive_window", "application", "no_route")
UNKNOWN, BY_LINK, BY_LOSS, BY_TIMEOUTS, BY_SLOW_START, BY_WINDOW, BY_APPLICATION, BY_NO_ROUTE = range(
    len(LIMITS)
)
NOWHERE = -1


class Evidence(Record):
    """All zeros says that nothing is known."""

    spent_s: Annotated[NDArray[Any], (np.float32, PHASE_COUNT)]
    wait_s: Float32  # in queues, on average: of a round trip, or of a stream's packet
    overflows: Float32  # packets that queues dropped
    other_losses: Float32  # on links
    unrouted: Float32
    waited_at: Int32  # the link where it waited longest, or NOWHERE
    lost_at: Int32  # the link where it lost most, or NOWHERE
    is_known: bool
