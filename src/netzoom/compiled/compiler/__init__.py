"""From a kernel's text to machine code. A run whose kernels are cached imports neither this nor Numba."""
