"""Square roots, rounded outward."""

import math
from fractions import Fraction

ROOT_BITS = 64


def root_above(square: Fraction) -> Fraction:
    """A root that is exact if it can be, and else too large by a factor below `1 + 2^-64`."""
    scaled = square.numerator * square.denominator << 2 * ROOT_BITS
    root = math.isqrt(scaled)
    return Fraction(root + (root * root < scaled), square.denominator << ROOT_BITS)


def root_below(square: Fraction) -> Fraction:
    scaled = square.numerator * square.denominator << 2 * ROOT_BITS
    return Fraction(math.isqrt(scaled), square.denominator << ROOT_BITS)
