"""The hybrid engine. A scenario with `[hybrid]` gets it in place of the packet engine."""

from netzoom.engines.base import Engine
from netzoom.engines.hybrid.clouds import Clouds
from netzoom.engines.packet.api import Assembly, PacketEngine
from netzoom.model import Model


class HybridEngine(PacketEngine):
    honours = PacketEngine.honours | {"hybrid"}
    takes_excerpts = False
    delivered_bytes = Engine.delivered_bytes  # some flows are load
    state = Engine.state  # Python gives analytical links their feedback

    @classmethod
    def assemble(cls, model: Model) -> Assembly:
        return Assembly(model, [Clouds(model)])
