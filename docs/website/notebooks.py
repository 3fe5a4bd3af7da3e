"""A notebook as Markdown, with the outputs that were saved in it."""

import base64
import html
import re

import nbformat


def _output(output: nbformat.NotebookNode) -> str:
    """The richest form of one output."""
    forms = output.get("data") or {"text/plain": output.text}
    if "text/latex" in forms:
        return forms["text/latex"]
    if "text/html" in forms:  # the theme styles only a plain table, and pandas styles its own
        shown = re.sub(r"(?s)<style.*?</style>|(?<=<table)[^>]+", "", forms["text/html"])
    elif "image/svg+xml" in forms:
        encoded = base64.b64encode(forms["image/svg+xml"].encode()).decode()
        shown = f'<img alt="A drawing" src="data:image/svg+xml;base64,{encoded}">'
    elif "image/png" in forms:
        shown = f'<img alt="A figure" src="data:image/png;base64,{forms["image/png"].strip()}">'
    else:
        shown = f"<pre>{html.escape(forms['text/plain'].rstrip())}</pre>"
    # In Markdown, a blank line would end the HTML.
    return '<div class="output">{}</div>'.format(shown.replace("\n", "&#10;"))


def as_markdown(text: str) -> str:
    blocks = []
    for cell in nbformat.reads(text, as_version=4).cells:
        if cell.cell_type == "code":
            blocks += [f"```python\n{cell.source}\n```", *map(_output, cell.outputs)]
        else:
            blocks.append(cell.source)
    return "\n\n".join(blocks)
