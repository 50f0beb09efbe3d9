"""Compiles a congestion controller that the user wrote as plain Python functions."""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any

from netzoom.compiled.hooks import hook_address
from netzoom.engines.packet.plug_ins.control.state import MAX_OWN_FIELDS, Window, example_window
from netzoom.engines.tcp.connection import ACKED, LOSS, OPENED
from netzoom.files.python_file import load_python_file
from netzoom.support.errors import SettingError, suggestion

_KEY = "tcp.controller"
_PARAMETERS = {
    "on_open": "window",
    "on_ack": "window, acked, rtt",
    "on_loss": "window",
    "on_timeout": "window",
}
_RAISED = "one of its functions raised an error during the run; check its indices, asserts and raises"
_REQUIRED = ("on_ack", "on_loss")


def _do_nothing(window: Window) -> None:
    pass


def _own_fields(source: Any) -> list[str]:
    given, taken = getattr(source, "STATE", ()), set(Window.dtype.names or ()) - {"spare"}
    names: list[Any] = list(given) if isinstance(given, list | tuple) else [None]
    if len(names) > MAX_OWN_FIELDS or not all(isinstance(name, str) and name not in taken for name in names):
        raise SettingError(_KEY, f"STATE is {given!r}; make it a list of up to {MAX_OWN_FIELDS} new names")
    return names


def _functions(source: Any) -> dict[str, Callable[..., Any]]:
    found = {name: inspect.unwrap(getattr(source, name)) for name in _PARAMETERS if hasattr(source, name)}
    for name in dir(source):
        if name.startswith("on_") and name not in _PARAMETERS:
            raise SettingError(_KEY, f"{name} is never called; the functions are {', '.join(_PARAMETERS)}")
    for name in (*_REQUIRED, *found):
        function, count = found.get(name), _PARAMETERS[name].count(",") + 1
        if not inspect.isfunction(function) or function.__code__.co_argcount != count:
            raise SettingError(_KEY, f"it needs a plain function `def {name}({_PARAMETERS[name]})`")
    return {"on_open": _do_nothing, "on_timeout": found["on_loss"]} | found


class Controller:
    """`address` is a hook `(window, moment, acked, rtt)`, good for as long as this object lives."""

    def __init__(self, source: Any) -> None:
        # Late, as only a run with such a controller needs Numba.
        from netzoom.compiled.compiler.user_code import CompilationError, as_kernel, explain, uncached_kernel

        if source is None:
            raise SettingError(_KEY, 'missing; congestion = "custom" needs a Python file with its functions')
        if isinstance(source, Path):
            source = load_python_file(source)
        known: dict[Any, Any] = {}
        functions = _functions(source)
        on_open, on_ack, on_loss, on_timeout = (as_kernel(functions[name], known) for name in _PARAMETERS)

        def dispatch(window: Window, moment: int, acked: float, rtt: float) -> int:
            has_raised = False
            try:
                if moment == ACKED:
                    on_ack(window, acked, rtt)
                elif moment == OPENED:
                    on_open(window)
                elif moment == LOSS:
                    on_loss(window)
                else:
                    on_timeout(window)
            except Exception:
                has_raised = True  # Numba cannot raise inside a handler
            if has_raised:
                raise SettingError(_KEY, _RAISED)
            return 0

        self._kernel = uncached_kernel(dispatch)
        window = example_window(_own_fields(source))
        try:
            self.address = hook_address(self._kernel, window, 0, 0.0, 0.0)
        except KeyError as error:
            remedy = suggestion(str(error.args[0]), window.dtype.names or ())
            raise SettingError(
                _KEY, f"the window has no field {error}; list it in STATE, or {remedy}"
            ) from None
        except CompilationError as error:
            remedy = "use numbers, `math`, and the window's fields or those in STATE"
            raise SettingError(_KEY, f"{explain(error, 'the window')}; {remedy}") from None
