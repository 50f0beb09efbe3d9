"""Quantities with units, as in "20ms", "1.5 Mbps" and "16MiB"."""

import math
import re
from dataclasses import dataclass, replace
from decimal import Decimal

from netzoom.support.errors import InputError
from netzoom.support.plain_values import plain_number

_QUANTITY = re.compile(r"([-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d{1,4})?)\s*+([^\d.,]*)")
_GROUPED = re.compile(r"([-+]?[1-9]\d{0,2}([,. '\u2019])\d{3}(?:\2\d{3})*)(?!\2\d)([.,]\d+)?([^\d.,]*)")
_MAX_LETTERS = 100
AMBIGUOUS_MARK = (
    "is ambiguous, as {!r} may mark decimals or thousands; "
    "write it without thousands marks, or with one more decimal"
)
_PREFIXES = {"": 1, "k": 10**3, "M": 10**6, "G": 10**9, "T": 10**12}
_BINARY_PREFIXES = {"Ki": 2**10, "Mi": 2**20, "Gi": 2**30, "Ti": 2**40}
_LONG_PREFIXES = {"kilo": 10**3, "mega": 10**6, "giga": 10**9, "tera": 10**12}
_LONG_PREFIXES |= {"kibi": 2**10, "mebi": 2**20, "gibi": 2**30, "tebi": 2**40}


def _with_plain_digits(text: str) -> str:
    """Without thousands marks, and with a decimal point."""
    if grouped := _GROUPED.fullmatch(text):
        digits, mark, fraction, unit = grouped.groups("")
        if fraction or digits.count(mark) > 1 or mark not in ".,":
            return digits.replace(mark, "") + fraction.replace(",", ".") + unit
        if mark == ",":
            raise ValueError(f"{text!r} {AMBIGUOUS_MARK.format(mark)}")
    return text.replace(",", ".")


@dataclass(frozen=True)
class Measure:
    """A kind of quantity: its units, and the range that netzoom accepts in the base unit."""

    name: str
    example: str
    units: dict[str, float]
    least: float
    most: float
    base_unit: str = ""
    whole: bool = False

    def parse(self, value: object) -> float:
        """The value in the base unit. A ValueError gives the cause and the remedy."""
        value = plain_number(value)
        if isinstance(value, bool) or not isinstance(value, int | float | str):
            raise ValueError(f"{value!r} is not {self.name}; write it like {self.example}")
        number = self._from_text(value) if isinstance(value, str) else value
        if isinstance(number, float) and not math.isfinite(number):
            raise ValueError(f"{value!r} is not a finite number; write it like {self.example}")
        if not self.least <= number <= self.most:
            raise ValueError(
                f"{value!r} is out of range; {self.name} must be from {self.least:g} to "
                f"{self.most:g} {self.base_unit}".rstrip()
            )
        if self.whole and number != round(number):
            raise ValueError(f"{value!r} is not a whole number; write it like {self.example}")
        return round(number) if self.whole else float(number)

    def has_unit(self, word: str) -> bool:
        return word.casefold() in map(str.casefold, self.units)

    def decimal_exponents(self) -> dict[str, str]:
        """The units that are a power of ten, as in {"ms": "e-3"}."""
        exponents = {unit: f"e{round(math.log10(scale))}" for unit, scale in self.units.items()}
        return {unit: power for unit, power in exponents.items() if float(f"1{power}") == self.units[unit]}

    def _from_text(self, text: str) -> float:
        if len(text) > _MAX_LETTERS:
            raise ValueError(f"{text[:30]!r}... is too long for {self.name}; write it like {self.example}")
        match = _QUANTITY.fullmatch(_with_plain_digits(text.strip().replace("\N{MINUS SIGN}", "-")))
        if not match:
            raise ValueError(f"{text!r} is not {self.name}; write it like {self.example}")
        # Decimal, so that "4.1ms" and "0.0041" are the same float.
        return float(Decimal(match[1]) * Decimal(str(self._scale(match[2], text))))

    def _scale(self, unit: str, text: str) -> float:
        if not unit or unit in self.units:
            return self.units.get(unit, 1)
        alike = [known for known in self.units if known.casefold() == unit.casefold()]
        # Only the letter b tells bits from bytes, so its case counts unless the whole unit is in capitals.
        same_b = [known for known in alike if ("B" in known) == ("B" in unit)]
        if len(same_b) == 1 and (len(alike) == 1 or not unit.isupper()):
            return self.units[same_b[0]]
        if len(alike) == 1 and ("bit" in alike[0] or "byte" in alike[0]):
            return self.units[alike[0]]
        if alike:
            raise ValueError(f"{text!r} could mean bits or bytes; write the unit as {' or '.join(alike)}")
        raise ValueError(f"{text!r} has the wrong unit for {self.name}; write it like {self.example}")


def _prefixed(unit: str, scale: int) -> dict[str, float]:
    return {prefix + unit: factor * scale for prefix, factor in (_PREFIXES | _BINARY_PREFIXES).items()}


def _spelt_out(word: str, scale: int, endings: tuple[str, ...] = ("",)) -> dict[str, float]:
    """As in "Mbit", "megabits" and "Mbits/sec"."""
    prefixes = _PREFIXES | _BINARY_PREFIXES | _LONG_PREFIXES
    return {
        prefix + name + ending: factor * scale
        for prefix, factor in prefixes.items()
        for name in (word, word + "s")
        for ending in endings
    }


# The packet engine counts picoseconds in 64 bits, with room to add two times.
MAX_TIME_S = 40 * 86400
_TIME_UNITS = {"s": 1, "ms": 1e-3, "us": 1e-6, "µs": 1e-6, "ns": 1e-9, "min": 60, "h": 3600, "d": 86400}
_TIME_WORDS = {"sec": 1, "msec": 1e-3, "usec": 1e-6, "µsec": 1e-6, "nsec": 1e-9, "min": 60, "hr": 3600}
_TIME_WORDS |= {"second": 1, "millisecond": 1e-3, "microsecond": 1e-6, "nanosecond": 1e-9}
_TIME_WORDS |= {"minute": 60, "hour": 3600, "day": 86400}
_TIME_UNITS |= {word + plural: scale for word, scale in _TIME_WORDS.items() for plural in ("", "s")}
_RATE_UNITS = _prefixed("bps", 1) | _prefixed("b/s", 1) | _spelt_out("bit", 1, ("", "/s", "/sec"))
_RATE_UNITS |= _prefixed("Bps", 8) | _prefixed("B/s", 8) | _spelt_out("byte", 8, ("/s", "/sec"))
_SIZE_UNITS = _prefixed("B", 1) | _spelt_out("byte", 1)
_PACKET_UNITS: dict[str, float] = dict.fromkeys(("packets", "packet", "pkts", "p"), 1)
_SHARE_UNITS = dict.fromkeys(("%", "percent", "pct"), 0.01)
_FOLDED_UNITS = set(map(str.casefold, _TIME_UNITS | _RATE_UNITS | _SIZE_UNITS | _PACKET_UNITS | _SHARE_UNITS))

TIME = Measure("a time", '"20ms" (units: ns us ms s min h d)', _TIME_UNITS, 0, MAX_TIME_S, "s")
PERIOD = Measure("a length of time", TIME.example, _TIME_UNITS, 1e-9, MAX_TIME_S, "s")
RATE = Measure("a rate", '"100Mbps" (units: bps kbps Mbps Gbps MBps)', _RATE_UNITS, 1, 1e15, "bit/s")
RATE_OR_ZERO = replace(RATE, least=0)
SIZE = Measure("a size", '"50kB" (units: B kB MB GB KiB MiB)', _SIZE_UNITS, 1, 1e15, "bytes", whole=True)
PACKET_SIZE = Measure("a packet size", '"1500B"', SIZE.units, 1, 65535, "bytes", whole=True)
QUEUE = Measure("a queue length", "100 (packets)", _PACKET_UNITS, 0, 1e9, "packets", whole=True)
PROBABILITY = Measure("a probability", '0.01 or "1%"', _SHARE_UNITS, 0, 1)
COST = Measure("a routing cost", "10", {}, 0, 1e12)


def quantity(value: object, measure: Measure, place: str) -> float:
    """As `Measure.parse`, with an InputError that names the place."""
    try:
        return measure.parse(value)
    except ValueError as error:
        raise InputError(f"{place}: {error}") from None


def parse_queue(value: object) -> int | str:
    """A number of packets, or else a size or a time in the base unit, as in "64000B" or "0.05s"."""
    unit = re.split(r"[\d\s.]", value.strip())[-1] if isinstance(value, str) else ""
    if SIZE.has_unit(unit):
        return f"{SIZE.parse(value)}B"
    return f"{PERIOD.parse(value)!r}s" if TIME.has_unit(unit) else int(QUEUE.parse(value))


def split_quantity(text: str) -> tuple[float, str] | None:
    """The number and the unit as they are written, if the text has that form."""
    match = _QUANTITY.fullmatch(text.strip()) if len(text) <= _MAX_LETTERS else None
    return (float(match[1]), match[2]) if match else None


def measure_of(unit: str) -> Measure | None:
    return next((m for m in (TIME, SIZE, RATE_OR_ZERO, PROBABILITY, QUEUE) if m.has_unit(unit)), None)


def is_unit(word: str) -> bool:
    return word.casefold() in _FOLDED_UNITS
