"""The pictures in docs/images, each made by the command that its page shows."""

import contextlib
import io
import re
import tempfile
from pathlib import Path

from carlq.cli.main import main
from carlq.files import replacing
from docs import examples

FOLDER = examples.ROOT / "docs" / "images"


def pictures(text: str) -> set[str]:
    """The names of the pictures that a page shows and that one of its own commands writes."""
    words = {word for arguments, _ in examples.commands(text) for word in arguments}
    return words & {*re.findall(r"images/([^)]+)\)", text)}


def regenerate() -> None:
    for page in examples.PAGES:
        if names := pictures(text := page.read_text("utf-8")):
            with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
                examples.write_problem_files(text)
                with contextlib.redirect_stdout(io.StringIO()):
                    for arguments, _ in examples.commands(text):  # one may read another's file
                        main(arguments)
                for name in names:
                    with replacing(FOLDER / name) as temporary:
                        temporary.write_bytes(Path(name).read_bytes())
