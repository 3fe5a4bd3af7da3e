"""Reading lists and ranges of numbers as people type them, for options that take several."""

from __future__ import annotations

import math
import re
import warnings
from collections.abc import Container, Iterator
from decimal import Decimal, InvalidOperation
from fractions import Fraction

import attrs

from carlq.errors import LimitError, OptionError
from carlq.problem.messages import shown

_POWER = re.compile(r"([1-9][0-9]?)(?:\^|\*\*)(-?[0-9]{1,3})")


@attrs.frozen
class Ranges:
    """Reads text such as "2,4,8", "0:8:0.2" or "8:2^20:x4".

    The arithmetic is exact, so that 0:8:0.08 ends at 8 and holds 0.24.

    Args:
        option: The option's name, for messages.
        limit: The most values that the option takes.
        whole: Whether the values must be whole numbers. Then 2-8 is a range too.
        step: The step of a range that gives none.
        words: The words that are passed through as text, such as "auto".
        formulas: Whether all but ranges is passed through as text. Spaces then separate nothing.
    """

    option: str
    limit: int
    whole: bool = False
    step: str = "1"
    words: Container[str] = ()
    formulas: bool = False

    def values(self, text: str) -> Iterator[float | str]:
        """The values in the order typed. The caller counts them all against the limit."""
        text = text.strip().replace("−", "-").replace("–", "-")
        if text[:1] + text[-1:] in ("[]", "{}"):
            text = text[1:-1]
        text = text if self.formulas else text.strip("[]")
        text = re.sub(r" ?(:|\.\.) ?", r"\1", " ".join(text.split()))
        for word in filter(
            None, map(str.strip, re.split("[,;]" if self.formulas else "[,; ]", text))
        ):
            parts = re.split(r":|\.\.", word)
            if self.whole and re.fullmatch("[0-9]+-[0-9]+", word):
                parts = word.split("-")
            if len(parts) > 1:
                yield from (self._plain(word, number) for number in self._range(word, parts))
            elif self.formulas or word in self.words:
                yield word
            else:
                yield self._plain(word, self._number(word, word))

    def too_many(self) -> LimitError:
        return LimitError(
            f"{self.option} has more than {self.limit:,} values, the limit. Take larger steps."
        )

    def _refusal(self, word: str, trouble: str) -> OptionError:
        return OptionError(
            f"{self.option} takes numbers such as 2,4,8 and ranges FIRST:LAST:STEP such as 2:16:2"
            f" or 2:64:x2, and '{shown(word)}' {trouble}."
        )

    def _doubt(self, word: str, reading: str) -> None:
        warnings.warn(f"{self.option}: '{shown(word)}' {reading}.", stacklevel=1)

    def _number(self, word: str, text: str) -> Fraction:
        if power := _POWER.fullmatch(text):
            number: Fraction | Decimal = Fraction(power[1]) ** int(power[2])
        else:
            try:
                number = Decimal(text)
            except InvalidOperation:
                number = Decimal("nan")
            if not number.is_finite() or "..." in word:
                raise self._refusal(word, "is not a number or a range")
        try:
            size = abs(float(number))
        except OverflowError:
            size = math.inf
        if size == math.inf:
            raise self._refusal(word, "is too large")
        if re.fullmatch("0[0-9]+", text):
            self._doubt(text, f"is read as {size:g} on its own: commas only separate values")
        return Fraction(number if size else 0)  # 1e-999999999 would take long to make exact

    def _plain(self, word: str, number: Fraction) -> float:
        if self.whole and number.denominator != 1:
            raise self._refusal(word, "does not give whole numbers")
        return int(number) if self.whole else float(number)

    def _range(self, word: str, parts: list[str]) -> list[Fraction]:
        """The values of FIRST:LAST[:STEP], which may run up or down."""
        if len(parts) > 3:
            raise self._refusal(word, "has too many parts")
        first, last = (self._number(word, part) for part in parts[:2])
        written = parts[2] if len(parts) == 3 else self.step
        geometric = written[:1] in ("x", "*", "×")
        step = abs(self._number(word, written[geometric:]))
        if not step or (geometric and (step == 1 or min(first, last) <= 0)):
            raise self._refusal(word, "never reaches its end" + " with a step of 0" * (not step))
        if geometric:
            step = max(step, 1 / step) if first < last else min(step, 1 / step)
            values = [first]
            while min(first, last) <= (value := values[-1] * step) <= max(first, last):
                values.append(value)
                if len(values) > self.limit:
                    raise self.too_many()
        else:
            if (steps := math.floor(abs(last - first) / step)) >= self.limit:
                raise self.too_many()
            values = [first + i * (step if first < last else -step) for i in range(steps + 1)]
        if len(values) == 1 and first != last:  # most likely FIRST:STEP:LAST, as in MATLAB
            self._doubt(
                word, "gives one value, as its step is longer than the range. The step comes last"
            )
        return values
