import numpy as np

from carlq.numerals import number


def test_numpy_integers_are_counts():
    assert [number(np.int64(count)) for count in (1024, 15_400_000)] == ["1,024", "1.54e7"]
