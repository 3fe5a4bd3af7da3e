"""Reads a page as GitHub does, and marks its formulas for MathJax.

MkDocs uses Python-Markdown, whose rules for lists, tables and anchors are not GitHub's. So
markdown-it parses the page, and Python-Markdown gets the finished tree, from which MkDocs checks
the links and makes the table of contents.
"""

import html
from collections.abc import Iterable
from xml.etree.ElementTree import Element, TreeBuilder

import pygments
from markdown import Extension, Markdown
from markdown.blockprocessors import BlockProcessor
from markdown_it import MarkdownIt
from markdown_it.token import Token
from mdit_py_plugins.anchors import anchors_plugin
from mdit_py_plugins.dollarmath import dollarmath_plugin
from pygments.formatters import HtmlFormatter
from pygments.lexers import get_lexer_by_name

_PARSER = (
    MarkdownIt("commonmark")
    .enable(["table", "strikethrough"])
    .use(anchors_plugin, max_level=6)
    .use(dollarmath_plugin, allow_labels=False, allow_space=False, allow_digits=False)
)
_FORMULAS = {
    "math_inline": r'<span class="formula" data-search-exclude>\({}\)</span>',
    "math_block": r'<div class="formula" data-search-exclude>\[{}\]</div>',
}


def _tokens(text: str) -> list[Token]:
    """In the order of reading, with each run of inline text opened."""
    blocks = _PARSER.parse(text)
    return [token for block in blocks for token in block.children or [block] if not token.hidden]


def targets(text: str) -> Iterable[str]:
    """Where the links and the pictures of a page point."""
    found = (token.attrGet("href") or token.attrGet("src") for token in _tokens(text))
    return map(str, filter(None, found))


def _html(token: Token) -> str:
    """For a token that holds no link and no part of a heading's anchor."""
    if token.type in _FORMULAS:
        return _FORMULAS[token.type].format(html.escape(token.content.strip()))
    if token.type in ("fence", "code_block"):
        lexer = get_lexer_by_name(token.info.strip() or "text")
        return pygments.highlight(token.content, lexer, HtmlFormatter(wrapcode=True))
    return _PARSER.renderer.render([token], _PARSER.options, {})


class _WholePage(BlockProcessor):
    def test(self, parent: Element, block: str) -> bool:
        return True

    def run(self, parent: Element, blocks: list[str]) -> None:
        tree = TreeBuilder()
        tree.start("div", {})
        for token in _tokens("\n\n".join(blocks)):
            attributes = {name: str(value) for name, value in token.attrs.items()}
            if token.nesting > 0:
                tree.start(token.tag, attributes)
            elif token.nesting < 0:
                tree.end(token.tag)
            elif token.type == "image":
                tree.start("img", attributes | {"alt": token.content})
                tree.end("img")
            elif token.type == "text":
                tree.data(html.escape(token.content, quote=False))
            else:
                tree.data(self.parser.md.htmlStash.store(_html(token)))
        page = tree.end("div")
        parent.text, parent[:], blocks[:] = page.text, page, []


class GitHubMarkdown(Extension):
    def extendMarkdown(self, md: Markdown) -> None:
        md.preprocessors.deregister("fenced_code_block")
        md.preprocessors.deregister("html_block")
        md.treeprocessors.deregister("inline")
        md.parser.blockprocessors.register(_WholePage(md.parser), "page", priority=1000)
