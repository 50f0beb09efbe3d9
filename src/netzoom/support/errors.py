"""How netzoom tells users about their input: an error stops the run, a note does not."""

import difflib
import logging
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from netzoom.support.context import setting

_log = logging.getLogger("netzoom.notes")
_collectors: ContextVar[tuple[list[str], ...]] = ContextVar("collectors", default=())
_omissions: ContextVar[list[str] | None] = ContextVar("omissions", default=None)
_is_muted = ContextVar("is_muted", default=False)


class InputError(ValueError):
    """Input that netzoom cannot use. The message names the place, the value and the remedy."""


class SettingError(InputError):
    """Bad input at a scenario key. `naming_file` adds the scenario's file to the message."""

    def __init__(self, key: str, problem: str) -> None:
        super().__init__(key, problem)
        self.key, self.problem = key, problem

    def __str__(self) -> str:
        return f"{self.key}: {self.problem}" if self.key else self.problem


@contextmanager
def naming_file(path: object) -> Iterator[None]:
    try:
        yield
    except SettingError as error:
        if path is None:
            raise
        raise InputError(f"{path}{', key ' if error.key else ': '}{error}") from None


def note(message: str) -> None:
    """Tell the user something that bears on the results. A run keeps its notes in the summary."""
    unaware = [messages for messages in _collectors.get() if message not in messages]
    for messages in unaware:
        messages.append(message)
    if len(unaware) == len(_collectors.get()) and not _is_muted.get():
        _log.warning("%s", message)


def note_omission(message: str) -> None:
    """Note that an engine runs without something that the scenario asks for."""
    note(message)
    if (omissions := _omissions.get()) is not None and message not in omissions:
        omissions.append(message)


@contextmanager
def collected_omissions() -> Iterator[list[str]]:
    """As `collected_notes`, but only those of `note_omission`."""
    omissions: list[str] = []
    with setting(_omissions, omissions):
        yield omissions


@contextmanager
def collected_notes() -> Iterator[list[str]]:
    """Yield a list that receives each distinct note that this thread makes inside the block."""
    messages: list[str] = []
    with setting(_collectors, (*_collectors.get(), messages)):
        yield messages


@contextmanager
def muted_notes() -> Iterator[None]:
    """For work that repeats itself: its notes are not logged, and reach only collectors inside the block."""
    with setting(_collectors, ()), setting(_omissions, None), setting(_is_muted, True):
        yield


def suggestion(word: str, choices: Iterable[str]) -> str:
    """The remedy for a name that is not among `choices`."""
    by_folded = {choice.casefold(): choice for choice in choices}
    if close := difflib.get_close_matches(word.casefold(), by_folded, n=1):
        return f"did you mean {by_folded[close[0]]!r}?"
    shown = list(by_folded.values())[:24]
    return "choose from " + ", ".join(shown) + (", ..." if len(by_folded) > len(shown) else "")
