"""The parser of all expressions. Text becomes a tree, and is never evaluated as code."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator, Mapping

import attrs

from carlq.errors import ProblemError
from carlq.problem import limits
from carlq.problem.messages import shown, suggestion
from carlq.problem.text import scalars
from carlq.problem.text.missing import NEAREST
from carlq.problem.text.notation import (
    CALCULUS,
    REDUCTIONS,
    Calculus,
    Definition,
    check_nesting,
    inlined,
)
from carlq.problem.text.tokens import Token, normalized, tokenize
from carlq.problem.text.tree import Call, Name, Node, Number, Power, Product, Sum

_CLOSERS = {"(": ")", "{": "}"}
_LONGEST_RUN = 40
_BARS = re.compile(r"\|([^|]*[^-+*/^(| ]) ?\|")
_AT_POINT = re.compile(r"(.+)\[([0-9]{1,12}(?:,[0-9]{1,12})*)\]")
_ALONG_AN_AXIS = re.compile(r"(?:d|d_d)?([yz])|d([yz])\2|d2_d([yz])2")


class _MissingAxisError(ProblemError):
    """A coordinate or a derivative is along an axis that the grid does not have."""


@attrs.frozen
class Vocabulary:
    """The names and functions that an expression may use.

    Args:
        names: Every name that has a meaning.
        functions: Names that take an argument in parentheses.
        remedy: The advice that an error gives about any other name.
        axes: The number of axes of the grid, or 0 if there is none.
        defined: The user's own functions, which `functions` lists too.
        takes_points: Whether a name may be followed by a point of the grid, as in u[3].
    """

    names: Collection[str]
    functions: Collection[str]
    remedy: str
    axes: int = 0
    defined: Mapping[str, Definition] = attrs.Factory(dict)
    takes_points: bool = False

    def for_outputs(self, taken: Collection[str] = ()) -> Vocabulary:
        """This vocabulary with what an output may use on a grid: means, sums and points.

        `mean` or `sum` is left out if it is in `taken`.
        """
        if not self.axes:
            return self
        more = (name for name in REDUCTIONS if name not in taken and name not in self.defined)
        return attrs.evolve(self, functions=[*self.functions, *more], takes_points=True)

    def at_point(self, word: str) -> tuple[str, tuple[int, ...]] | None:
        """The name and the indices in a value at a point, such as u[3,20]. Otherwise None."""
        match = _AT_POINT.fullmatch(word) if self.takes_points and word not in self.names else None
        if not match or match[1] not in self.names:
            return None
        return match[1], tuple(map(int, match[2].split(",")))

    def arity(self, function: str) -> int | None:
        """How many arguments `function` takes, or None if that is checked when it is used."""
        if function in self.defined:
            return self.defined[function].arity
        return None if function == "shift" else CALCULUS.get(function, 1)

    def is_free(self, word: str) -> bool:
        """Whether `word` is neither a name nor a product of names."""
        try:
            return word not in self.names and self.factors(word) == [word]
        except ProblemError:
            return True

    def written_out(self, node: Node) -> Node:
        """`node` without vectors, `diff` and calls of the user's functions."""
        node = inlined(node, self.defined) if self.defined else node
        if not any(word in node.text for word in ("∇", *CALCULUS)):
            return node
        return Calculus([*"xyz"[: self.axes]], "conj" in self.functions).scalar(node)

    def unknown(self, word: str) -> ProblemError:
        """The error for a name that has no meaning."""
        if word in self.functions:
            return ProblemError(f"{word} has no argument.\nPut it in parentheses: {word}(...).")
        field, _, suffix = word.rpartition("_")
        if (base := field if set(suffix) == {"t"} else word.rstrip("'")) in self.names:
            return ProblemError(
                f"{shown(word)} is a time derivative that is not a variable.\nOnly those below the"
                f" order of the equation may be used: {shown(base)}' needs an equation for"
                f" {shown(base)}''."
            )
        letters = suffix if field in self.names and re.fullmatch("[xyz]+", suffix) else ""
        if match := _ALONG_AN_AXIS.fullmatch(word) if self.axes else None:
            letters = "".join(filter(None, match.groups()))
        if letters and (axis := max(letters)) not in "xyz"[: self.axes]:
            what = "a coordinate" if word == axis else f"a derivative in {axis}"
            if not self.axes:
                return ProblemError(f"{shown(word)} is {what}.\nAdd a [grid] table.")
            example = ", ".join(["64"] * ("xyz".index(axis) + 1))
            return _MissingAxisError(
                f"{shown(word)} is {what}, and the grid has no such axis.\nIn [grid], give a number"
                f" of points for each axis, as in points = [{example}], or define {shown(word)}."
            )
        hint = suggestion(word, [*self.names, *self.functions])
        return ProblemError(f"{shown(word)} is not defined.\n{hint}{self.remedy}")

    def factors(self, word: str) -> list[str]:
        """Split a word that is a product of different names, as xy is. Otherwise [word]."""
        is_known = word in self.names or word in self.functions or self.at_point(word)
        if is_known or len(word) > _LONGEST_RUN:
            return [word]
        readings: list[list[list[str]]] = [[[]]]  # up to two for each prefix of the word
        for end in range(1, len(word) + 1):
            starts = (start for start in range(end) if word[start:end] in self.names)
            readings.append([[*head, word[s:end]] for s in starts for head in readings[s]][:2])
        if len(readings[-1]) > 1:
            first, second = ("*".join(reading) for reading in readings[-1])
            raise ProblemError(f"{word} could be {first} or {second}.\nWrite the one you mean.")
        if not readings[-1] or len(set(names := readings[-1][0])) < len(names):
            return [word]
        # On a grid, ux is more likely a misspelt u_x than a product.
        return [word] if names[-1] in "xyz" and f"{names[-2]}_{names[-1]}" in self.names else names


def parse(text: str, vocabulary: Vocabulary) -> Node:
    """The tree of `text`, ready to expand. Every name in it is one of the vocabulary's."""
    return vocabulary.written_out(parse_as_written(text, vocabulary))


def parse_as_written(text: str, vocabulary: Vocabulary) -> Node:
    """The tree of `text`, in which vectors and the user's functions are not yet written out."""
    limits.check(
        len(text),
        limits.MAX_EXPRESSION_LENGTH,
        "the length of the expression",
        "Shorten it, or give the system as matrices.",
    )
    return _Parser(_BARS.sub(r" abs(\1)", normalized(text)).strip(), vocabulary).whole()


class _Parser:
    """Recursive descent. Powers bind tightest and to the right, then signs, products and sums."""

    def __init__(self, text: str, vocabulary: Vocabulary) -> None:
        self.text = text
        self.vocabulary = vocabulary
        self.tokens = list(self._separated())
        self.position = 0
        self.depth = 0

    def whole(self) -> Node:
        if not self.text:
            raise ProblemError("the expression is empty.\nWrite one, such as 0.")
        node = self._sum()
        self._refuse_comma()
        if self.next.kind != "end":
            raise self._error(f'"{self.next.text}" closes nothing', "Balance the parentheses.")
        return node

    @property
    def next(self) -> Token:
        return self.tokens[self.position]

    def _separated(self) -> Iterator[Token]:
        """The tokens, with a word such as xy split into its names unless it is an exponent."""
        for token in tokenize(self.text):
            before = self.text[max(0, token.start - 4) : token.start]
            if token.kind != "name" or re.search(r"(\^|\*\*)[-+ ]*$", before):
                yield token
                continue
            start = token.start
            for name in self.vocabulary.factors(token.text):
                yield Token("name", name, start, start + len(name))
                start += len(name)

    def _take(self) -> Token:
        self.position += 1
        return self.tokens[self.position - 1]

    def _since(self, first: Token) -> str:
        """The text from the token `first` to the last one taken."""
        return self.text[first.start : self.tokens[self.position - 1].end]

    def _error(self, what: str, remedy: str) -> ProblemError:
        near = self.text[max(0, self.next.start - 30) : self.next.end + 20]
        return ProblemError(f'{what} in "{shown(near)}".\n{remedy}')

    def _sum(self) -> Node:
        first = self.next
        added, subtracted = [self._product()], list[Node]()
        while self.next.kind in ("+", "-"):
            (added if self._take().kind == "+" else subtracted).append(self._product())
        if len(added) == 1 and not subtracted:
            return added[0]
        return Sum(self._since(first), tuple(added), tuple(subtracted))

    def _product(self) -> Node:
        first = self.next
        factors, divisors = [self._factor()], list[Node]()
        divided = False
        while self.next.kind in ("*", "/", "name", "number", "∇", *_CLOSERS):
            if self.next.kind in ("*", "/"):
                divided = self._take().kind == "/"
            elif self.next.kind == "number":
                raise self._error(
                    f"an operator is missing before {shown(self.next.text)}",
                    "Write * for a product or ^ for a power, and no spaces inside a number.",
                )
            elif divided and not self._follows_fraction():
                raise self._error(
                    "it is unclear where the divisor ends", "Write a/(b c), or (a/b) c."
                )
            else:
                divided = False
            (divisors if divided else factors).append(self._factor())
        if len(factors) == 1 and not divisors:
            return factors[0]
        return Product(self._since(first), tuple(factors), tuple(divisors))

    def _follows_fraction(self) -> bool:
        """Whether a fraction of two numbers and a space come just before, as in 8/3 z."""
        before = self.tokens[self.position - 3 : self.position]
        kinds = [token.kind for token in before]
        is_exponent = self.tokens[self.position - 4].kind == "^" and self.position > 3
        spaced = before[-1].end < self.next.start
        return kinds == ["number", "/", "number"] and spaced and not is_exponent

    def _factor(self) -> Node:
        check_nesting(self.depth)
        self.depth += 1
        first = self.next
        negative = False
        while self.next.kind in ("+", "-"):
            negative ^= self._take().kind == "-"
        base = self.next
        node: Node
        if base.text == "e" and "e" not in self.vocabulary.names and self._is_exponential():
            self.position += 2
            exponent = self._factor()
            node = Call(self._since(base), "exp", exponent)
        else:
            node = self._atom()
            if self.next.kind == "^":
                self._take()
                exponent = self._factor()
                node = Power(self._since(base), node, exponent)
        self.depth -= 1
        return Sum(self._since(first), (), (node,)) if negative else node

    def _is_exponential(self) -> bool:
        return "exp" in self.vocabulary.functions and self.tokens[self.position + 1].kind == "^"

    def _atom(self) -> Node:
        if self.next.kind in _CLOSERS:
            return self._group()[0]
        if self.next.kind == "∇":
            return self._nabla()
        if self.next.kind not in ("number", "name"):
            where = f'before "{self.next.text}"' if self.next.text else "at the end"
            raise self._error(f"a number or name is missing {where}", "Complete the expression.")
        token = self._take()
        if token.kind == "number":
            return Number(token.text, scalars.exact(token.text))
        word, names, functions = token.text, self.vocabulary.names, self.vocabulary.functions
        if self.next.kind in _CLOSERS and word in functions:
            if word in names:
                raise self._error(
                    f"{word} could be the function or your own {word}",
                    f"Write {word}*(...) for a product, or rename yours.",
                )
            argument, *steps = self._group(several=True)
            if (arity := self.vocabulary.arity(word)) not in (None, 1 + len(steps)):
                raise ProblemError(
                    f"{shown(word)} takes {arity} argument{'s' * (arity != 1)}, and"
                    f" {shown(self._since(token))} gives it {1 + len(steps)}.\n"
                    "Put commas between arguments only, and write decimals with a point."
                )
            return Call(self._since(token), word, argument, tuple(steps))
        if word in names or self.vocabulary.at_point(word):
            return Name(word)
        error = self.vocabulary.unknown(word)
        if self.next.kind == "(" and functions and not isinstance(error, _MissingAxisError):
            raise self._no_function(word) or ProblemError(
                f"{error} The functions are {', '.join(functions)}."
            )
        raise error

    def _no_function(self, word: str) -> ProblemError | None:
        """The error for a function that only other programs have, or None for another word."""
        if advice := NEAREST.get(word.lower()):
            return ProblemError(f"there is no function {shown(word)} here.\n{advice}")
        return None

    def _nabla(self) -> Node:
        """Parse ∇u, ∇·v, ∇²u or ∇⁴u. ∇ acts on the name, call or parentheses that follow it."""
        if not self.vocabulary.axes:
            raise self._error("∇ is a derivative in space", "Add a [grid] table.")
        first, functions = self._take(), ["gradient"]
        if self.next.kind == "*":
            self._take()
            functions = ["divergence"]
        elif self.next.kind == "^":
            self._take()
            if self.next.text not in ("2", "4"):
                raise self._error("∇ has a power other than 2 or 4", "Write ∇²u or ∇⁴u.")
            functions = ["laplace"] * (int(self._take().text) // 2)
        check_nesting(self.depth)
        self.depth += 1
        is_enclosed, node = self.next.kind in _CLOSERS, self._atom()
        self.depth -= 1
        is_followed = self.next.kind in ("name", *_CLOSERS) and not is_enclosed
        if self.next.kind == "^" or (is_followed and isinstance(node, Name | Number)):
            raise self._error(
                "it is unclear what ∇ acts on", "Use parentheses, as in ∇²(2u) or (∇²u)^3."
            )
        for function in functions[1:]:
            node = Call(f"{function}({node.text})", function, node)
        return Call(self._since(first), functions[0], node)

    def _group(self, several: bool = False) -> list[Node]:
        """Parse what brackets enclose: one expression, or with `several` a list of arguments."""
        before = re.search(r"[^\W\d]\w*$", self.text[: self.next.start][-_LONGEST_RUN:])
        opener = self._take().kind
        nodes = [self._sum()]
        while several and self.next.kind == ",":
            self._take()
            nodes.append(self._sum())
        if self.next.kind == "," and before and (error := self._no_function(before[0])):
            raise error  # it was read as a product of names, as max is of m, a and x
        self._refuse_comma()
        if self.next.kind != _CLOSERS[opener]:
            raise self._error(f'"{opener}" is not closed', f'Add "{_CLOSERS[opener]}".')
        self._take()
        return nodes

    def _refuse_comma(self) -> None:
        if self.next.kind == ",":
            raise self._error(
                'cannot read ","',
                "Write decimals with a point and thousands without a separator, as in 1234.5.",
            )
