"""The pages of the Python interface and of the bloqs say what the code does."""

import inspect
import re
from typing import NamedTuple
from xml.etree import ElementTree

import matplotlib
import pytest

import bloqs
import carlq
from bloqs import examples
from docs import generate
from docs.generate import bloqs as bloqs_page
from docs.generate.docstrings import Reference, UndocumentedError, wrapped

PYTHON, BLOQS = ((generate.FOLDER / f"{n}.md").read_text("utf-8") for n in ("python", "bloqs"))
DRAWN = {name: pair for section in bloqs_page.SECTIONS.values() for name, pair in section.items()}


def entry(subject, members=()):
    reference = Reference({})
    call = inspect.signature(subject)
    return reference.page(reference.entry(subject.__name__, subject, members, call))


def test_every_public_name_has_one_entry():
    for page, names in (PYTHON, carlq.__all__ + carlq.testing.__all__), (BLOQS, bloqs.__all__):
        assert [name for name in names if page.count(f"\n### `{name}`\n") != 1] == []


def test_no_signature_shows_a_module_or_a_private_name():
    signatures = re.findall(r"^#+ `.*`\n\n```py\n[\w.]+(\([^`]*)```", PYTHON + BLOQS, re.MULTILINE)
    assert len(signatures) > 50
    hidden = r"\b_\w|\b(?!cirq\.)[a-z]+\.[A-Za-z]|NOTHING|\bAny\b|<\w"
    assert [text for text in signatures if re.search(hidden, text)] == []


def test_an_option_is_named_and_not_described_again():
    text = entry(carlq.compile)
    assert "`time_limit`" in text and "commands.md#shared-options" in text
    assert "**options" in text and "The final time" not in text


def test_an_entry_has_the_sections_of_its_docstring():
    def shift(size: "SymbolicInt", table: "_Rows" = (), *, name: "str" = "x") -> "Bloq":  # noqa: F821
        """Add one.

        Args:
            size, table: Two at once, over
                two lines.

        Returns:
            The adder: a bloq.

        Raises:
            ValueError: If it is empty.

        Registers:
            x: The number.
        """

    assert entry(shift).split("\n\n") == [
        "### `shift`",
        '```py\nshift(size: int | Expr, table=(), *, name: str = "x") -> Bloq\n```',
        "Add one.",
        "**Arguments**",
        "- `size`, `table`: Two at once, over two lines.",
        "**Returns** the adder: a bloq.",
        "**Raises**",
        "- `ValueError`: If it is empty.",
        "**Registers**",
        "- `x`: The number.\n",
    ]


def test_every_name_with_no_docstring_is_reported():
    class Pair(NamedTuple):
        left: int

        @property
        def right(self):
            return 0

    with pytest.raises(UndocumentedError, match=r"no docstring: Pair, Pair\.left, Pair\.right\."):
        entry(Pair, ["left", "right"])


def test_a_wrapped_formula_starts_no_list():
    assert not re.search(r"^[-+]", wrapped("ab - c + d " * 200), re.MULTILINE)


def test_no_picture_is_left_over():
    kept = {path.name for path in (generate.FOLDER / "bloqs").iterdir()}
    assert kept == {f"{name}.svg" for name in DRAWN}, "delete the picture of a bloq that is gone"


@pytest.mark.parametrize("name", DRAWN)
def test_the_code_shown_makes_the_bloq_that_is_drawn(name):
    example, depth = DRAWN[name]
    namespace = {word: value for word, value in vars(examples).items() if word[0] != "_"}
    exec(bloqs_page.source(example), namespace)
    assert type(namespace["bloq"]) is getattr(bloqs, name) and namespace["bloq"] == example.make()
    assert all(
        hasattr(example.make(), word) for word in inspect.signature(example.bloq_cls).parameters
    )
    assert len(carlq.draw(example.make(), depth=depth)._content.columns) >= 3
    picture = generate.FOLDER / "bloqs" / f"{name}.svg"
    assert picture.stat().st_size < 90_000
    assert ElementTree.parse(picture).find("{*}text") is not None


def test_a_picture_does_not_depend_on_the_settings_of_matplotlib():
    example, depth = DRAWN["BandedBlockEncoding"]
    plain = bloqs_page.picture(example.make(), depth)
    with matplotlib.rc_context({"font.family": "serif", "svg.hashsalt": "other", "font.size": 30}):
        assert bloqs_page.picture(example.make(), depth) == plain
    assert matplotlib.__version__ not in plain and "date" not in plain
