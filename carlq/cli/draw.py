"""`carlq draw`."""

import shutil
from pathlib import Path
from typing import Annotated

import typer

import carlq
from carlq.cli import arguments
from carlq.cli.arguments import option
from carlq.cli.request import Request, takes_request
from carlq.errors import OptionError


def _checked_format(form: str | None, path: str | None) -> str:
    """The format to write, from --format and the suffix of -o, which must not disagree."""
    from carlq.report.drawing.limits import FORMATS, format_of

    if form is not None and form not in FORMATS.values():
        raise OptionError(f"--format must be one of {', '.join(FORMATS.values())}, not {form!r}.")
    if path is None:
        if form in ("png", "pdf"):
            raise OptionError(f"--format {form} needs a file. Add -o circuit.{form}.")
        return form or "text"
    if form in ("text", "svg", "latex") and Path(path).suffix.lower() not in FORMATS:
        return form
    if form not in (None, format_of(path)):
        raise OptionError(f"--format {form} does not go with the name {path}. Leave --format out.")
    return format_of(path)


@takes_request()
def draw(
    request: Request,
    part: Annotated[
        str | None,
        option(
            "--part",
            "NAME",
            "Draw this part of the circuit, such as `value-oracle` or `step-3`. Default: one"
            " whole run.",
        ),
    ] = None,
    depth: Annotated[
        str | None,
        option(
            "--depth",
            "COUNT",
            "How many times over to replace each box by the operations inside it. `gates` opens"
            " every box down to gates, and `overview` gives an outline in one row. Default: as far"
            " as stays easy to read.",
        ),
    ] = None,
    call_graph: Annotated[
        bool,
        typer.Option(
            "--call-graph",
            help="Draw the call graph, which shows the parts that each part calls and what they"
            " cost.",
        ),
    ] = False,
    list_parts: Annotated[
        bool,
        typer.Option("--list-parts", help="List the names that --part takes for this circuit."),
    ] = False,
    all_steps: Annotated[
        bool,
        typer.Option(
            "--all-steps",
            help="Draw every repeat of a repeated step, not just the first two and the last.",
        ),
    ] = False,
    width: Annotated[
        int | None,
        option(
            "--width",
            "COUNT",
            "Start a new row after this many characters. Default: the terminal's width, or 100.",
        ),
    ] = None,
    form: Annotated[
        str | None,
        option(
            "--format",
            "NAME",
            "The format: `text`, `svg`, `latex`, `png` or `pdf`. The last two need -o. Default:"
            " that of the file's suffix, or `text`.",
        ),
    ] = None,
    path: Annotated[
        str | None,
        option(
            "-o",
            "FILE",
            "Write to this .txt, .svg, .tex, .png or .pdf file. Default: standard output.",
        ),
    ] = None,
    segment: arguments.Segment = None,
) -> None:
    """Draw the circuit, one of its parts, or its call graph."""
    from carlq.files import write_text
    from carlq.report.drawing import limits

    form = _checked_format(form, path)
    if list_parts and (path is not None or form != "text"):
        raise OptionError("--list-parts prints text. Leave out -o and --format.")
    if width is None:
        columns = shutil.get_terminal_size((limits.PAGE_WIDTH, 0)).columns
        on_screen = form == "text" and path is None
        width = max(columns, limits.NARROWEST) if on_screen else limits.PAGE_WIDTH
    limits.checked_depth(depth)
    limits.check_width(width)
    request.check_outputs(("-o", path), prints=path is None)
    if list_parts:
        print("\n".join(request.with_circuit(lambda circuit: carlq.list_parts(circuit), segment)))
        return
    drawing = request.with_circuit(
        lambda circuit: carlq.draw(
            circuit, part=part, depth=depth, call_graph=call_graph, all_steps=all_steps, width=width
        ),
        segment,
    )
    if path is None:
        print(getattr(drawing, form), end="")
    elif form in ("png", "pdf"):
        drawing.save(path)
    else:
        write_text(path, getattr(drawing, form))
