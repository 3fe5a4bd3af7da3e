"""Angles from signed weights, against mpmath."""

import random
from fractions import Fraction

import mpmath
import pytest

from bloqs.core.gates import turns_towards


@pytest.mark.parametrize("precision", [8, 64, 500])
def test_an_angle_is_rounded_to_the_nearest(precision):
    draw = random.Random(0)

    def weight():
        size = Fraction(draw.randint(1, 10**9), 7) * Fraction(2) ** draw.choice([0, 0, 90, -700])
        return draw.choice([1, -1]) * size

    for _ in range(100):
        zero, one = weight(), weight()
        turns = turns_towards(zero, one, precision)
        with mpmath.workprec(precision + 64):
            x, y = (
                mpmath.sign(w.numerator) * mpmath.sqrt(mpmath.mpf(abs(w.numerator)) / w.denominator)
                for w in (zero, one)
            )
            miss = mpmath.atan2(y, x) / mpmath.pi - mpmath.mpf(turns.numerator) / turns.denominator
            assert abs(miss) * 2**precision <= 0.50001


def test_equal_weights_give_exact_angles():
    signs = (3, 3), (-3, 3), (3, -3), (-3, -3)
    assert [4 * turns_towards(*pair, 64) for pair in signs] == [1, 3, -1, -3]
