"""Python at native speed: the one place that knows Numba's settings and internals."""

from netzoom.compiled.bundle import Bundle, Column, Float, Int, Part
from netzoom.compiled.kernels import cold_kernel, inline_kernel, kernel
from netzoom.compiled.records import Float32, Int8, Int16, Int32, Matrix, Record, Records, zeros

__all__ = [
    "Bundle",
    "Column",
    "Float",
    "Float32",
    "Int",
    "Int8",
    "Int16",
    "Int32",
    "Matrix",
    "Part",
    "Record",
    "Records",
    "cold_kernel",
    "inline_kernel",
    "kernel",
    "zeros",
]
