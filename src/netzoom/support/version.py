"""The release, kept apart from the public API so that any module may name it."""

import time

__version__ = "0.1.0"
IMPORTED_AT_NS = time.time_ns()
"""A source file that has changed since then may not be the one that this process runs."""
