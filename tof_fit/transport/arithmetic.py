"""Complex functions for the kernels, without cmath's guards, which are slow to compile and run."""

import math

from tof_fit.transport.compiling import formula

Triple = tuple[complex, complex, complex]

_SERIES = tuple(1 / math.factorial(n) for n in range(2, 14))


@formula
def exp(y: complex) -> complex:
    """e^y, flushed to zero well before products of it become slow subnormal numbers."""
    if y.real < -230.0:
        return 0j
    size = math.exp(y.real)
    return complex(size * math.cos(y.imag), size * math.sin(y.imag))


@formula
def log(y: complex) -> complex:
    """The principal logarithm."""
    return complex(0.5 * math.log(y.real * y.real + y.imag * y.imag), math.atan2(y.imag, y.real))


@formula
def inverse(y: complex) -> complex:
    """1/y."""
    scale = 1.0 / (y.real * y.real + y.imag * y.imag)
    return complex(y.real * scale, -y.imag * scale)


@formula
def sqrt(y: complex) -> complex:
    """The principal square root."""
    larger = math.sqrt(0.5 * (math.sqrt(y.real * y.real + y.imag * y.imag) + abs(y.real)))
    smaller = 0.5 * y.imag / larger
    if y.real >= 0.0:
        return complex(larger, smaller)
    return complex(abs(smaller), math.copysign(larger, y.imag))


@formula
def is_small(y: complex) -> bool:
    """Whether `remainder` is exact to rounding."""
    return y.real * y.real + y.imag * y.imag < 0.09


@formula
def remainder(y: complex) -> complex:
    """(e^y − 1 − y) / y² for small y, by its series."""
    square, total = y * y, 0j
    for n in range(10, -1, -2):
        total = total * square + (_SERIES[n] + _SERIES[n + 1] * y)
    return total
