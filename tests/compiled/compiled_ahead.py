"""Checks that runs call only what `netzoom compile` makes.

python -m tests.compiled.compiled_ahead    # the start of every example on every engine, in some minutes
"""

import contextlib
import signal
import sys
from unittest import mock

import netzoom
from netzoom.compiled.ahead import all_modules, declared_arguments, entry_kernels
from netzoom.compiled.kernels import Kernel
from netzoom.compiled.signatures import signature_of
from netzoom.files.examples import example_scenarios
from netzoom.runs.catalogue import ENGINES
from netzoom.support.errors import muted_notes
from netzoom.support.signals import stop_requests


@contextlib.contextmanager
def undeclared_calls(entries=None):
    """Yield a set of the block's calls that annotations do not declare, or that are not of `entries`."""
    found, seen, usual = set(), set(), Kernel.loaded_for

    def loaded_for(kernel, examples):
        if not kernel.is_users and (call := (kernel, signature_of(examples))) not in seen:
            seen.add(call)
            if call[1] != signature_of(declared_arguments(kernel)) or kernel not in (entries or [kernel]):
                found.add(f"{kernel.__module__}.{kernel.__name__}({call[1]})")
        return usual(kernel, examples)

    def call(kernel, *arguments):
        return kernel.loaded_for(arguments).call(*arguments)

    with mock.patch.multiple(Kernel, loaded_for=loaded_for, __call__=call):
        yield found


def _begin(scenario, engine):
    with contextlib.suppress(netzoom.InputError, KeyboardInterrupt), muted_notes(), stop_requests() as stop:
        netzoom.run(
            scenario, engine, progress=lambda share: stop.is_set() or share <= 0.01 or stop.set(signal.SIGINT)
        )


if __name__ == "__main__":
    with undeclared_calls(entry_kernels(all_modules(netzoom))) as undeclared:
        for name, scenario in example_scenarios().items():
            if name in sys.argv[1:] or not sys.argv[1:]:
                for engine in ENGINES:
                    _begin(scenario, engine)
                print(name, len(undeclared), flush=True)
    sys.exit("\n".join(sorted(undeclared)) or 0)
