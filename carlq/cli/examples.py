"""`carlq examples`."""

from typing import Annotated

import typer

from carlq.errors import OptionError


def examples(
    name: Annotated[
        str | None,
        typer.Argument(
            metavar="[NAME]", help="The built-in problem to print. Without it, all are listed."
        ),
    ] = None,
) -> None:
    """List the built-in problems, or print one as a problem file.

    To start your own problem from one, save it with `carlq examples d2q9 > flow.toml` and edit it.
    """
    from carlq.problem.catalogue import BUILT_INS
    from carlq.problem.messages import shown, suggestion

    if name is None:
        from carlq.report.alignment import terminal_width, wrapped

        width = max(map(len, BUILT_INS))
        for key, built_in in BUILT_INS.items():
            print(
                wrapped(f"{key:{width}}  {built_in.summary}", terminal_width(), " " * (width + 2))
            )
    elif name in BUILT_INS:
        print(BUILT_INS[name].text, end="")
    else:
        raise OptionError(
            f"there is no built-in problem {shown(name)}.\n"
            f"{suggestion(name, BUILT_INS)}Run `carlq examples` for the list."
        )
