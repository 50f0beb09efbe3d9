"""The soft real-time scheduler: keeps the engine abreast of the clock, and starts programs when due."""

from collections.abc import Callable
from typing import Any

import polars as pl

from netzoom.live.agent import Agent
from netzoom.live.clock import Clock
from netzoom.live.cpu_share import CpuShare
from netzoom.live.engine import LiveEngine
from netzoom.live.programs import Placed
from netzoom.support.guarded import Launcher
from netzoom.workload.flows import Flows

_BUSY_TICK_S, _IDLE_TICK_S = 0.001, 0.005  # wall time
_MAX_STEP_S = 0.01  # so that programs are still served while the engine catches up
_PROGRAM_CHECK_S = 0.005
_LINGER_S = 1.0  # for the daemons to deal with the last bytes


class Scheduler:
    def __init__(
        self,
        engine: LiveEngine,
        agent: Agent,
        clock: Clock,
        programs: list[Placed],
        shares: dict[int, CpuShare],
        launcher: Launcher,
        environment: Callable[[Placed], dict[str, str]],
    ) -> None:
        self._engine, self._agent, self._clock = engine, agent, clock
        self._programs, self._shares = programs, shares
        self._launcher, self._environment = launcher, environment
        self._next_check_s = 0.0
        self._has_started = False
        self._over_s: float | None = None

    def advance(self, until_s: float) -> bool:
        engine, agent, clock = self._engine, self._agent, self._clock
        if not self._has_started:
            self._has_started = True
            clock.start()
        while engine.now_s < until_s:
            began_s = clock.now_s()
            tick_s = _BUSY_TICK_S if agent.is_busy else _IDLE_TICK_S
            is_behind = began_s - engine.now_s > _BUSY_TICK_S / clock.slowdown
            ready = agent.wait(0 if is_behind else tick_s)
            clock.waited_s += (clock.now_s() - began_s) * clock.slowdown
            engine.advance(min(clock.now_s(), engine.now_s + _MAX_STEP_S, until_s))
            agent.exchange(ready)
            clock.record_lag(engine.now_s)
            for share in self._shares.values():
                share.enforce()
            if engine.now_s >= self._next_check_s and self._tend_programs():
                return True
        return False

    def _tend_programs(self) -> bool:
        """Return whether the run is over: all but the daemons have ended, and their last bytes are in."""
        now_s = self._engine.now_s
        self._next_check_s = now_s + _PROGRAM_CHECK_S / self._clock.slowdown
        self._launcher.look_in()
        for program in self._programs:
            if program.is_due(now_s, self._agent.ports):
                pid = program.start(now_s, self._environment(program), self._launcher)
                if program.node in self._shares:
                    self._shares[program.node].add(pid)
            program.look_in(now_s)
        ends = [program.end_s for program in self._programs if not program.spec.daemon]
        if not ends or None in ends:
            return bool(ends) and self._is_stuck(now_s)
        if self._over_s is None or self._agent.is_draining():
            self._over_s = now_s + _LINGER_S
        return not self._agent.is_busy or now_s > self._over_s

    def _is_stuck(self, now_s: float) -> bool:
        """Whether a program failed, and all that are left wait for a port that none will open."""
        left = [program for program in self._programs if program.end_s is None]
        return any(program.has_failed for program in self._programs) and not any(
            program.process or now_s < program.spec.start for program in left
        )

    def added_flows(self) -> Flows:
        return self._engine.added_flows()

    def report(self) -> tuple[dict[str, Any], dict[str, pl.DataFrame]]:
        return {}, {}
