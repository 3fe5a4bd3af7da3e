"""Writes the pages of docs/reference that come from the code.

Each module in `PAGES` has a function `files`, which returns the text of its page and of that page's
pictures, by their paths within docs/reference.
"""

from importlib import import_module
from pathlib import Path

FOLDER = Path(__file__).parents[1] / "reference"
PAGES = ("commands", "json_keys", "python", "bloqs", "limits")


def files(page: str) -> dict[Path, str]:
    """What the code now gives for one of `PAGES`. The Markdown files say where they come from."""
    notice = (
        f"<!-- `make reference` writes this page. Its source is docs/generate/{page}.py. -->\n\n"
    )
    made: dict[str, str] = import_module(f"{__name__}.{page}").files()
    return {FOLDER / name: notice * name.endswith(".md") + text for name, text in made.items()}
