"""Makes the site from the repository's own files, so that it opens with no server and no network.

The site has the layout of the repository, and so a relative link means the same in both.
"""

import json
from importlib import resources
from pathlib import Path
from string import Template
from urllib.parse import unquote, urlsplit

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files, InclusionLevel
from mkdocs.structure.pages import Page
from mkdocs.utils import get_relative_url

from docs.website import github_markdown, notebooks

_PAGES = ("README.md", "docs/**/*.md", "docs/**/*.ipynb", "estimates/**/*.md")
_ALWAYS = ("docs/website/*.css", "estimates/**/*.csv", "estimates/**/*.tex")
_KEPT_ENDINGS = (".csv", ".tex", ".css", ".png", ".svg", ".pdf")
"""Any other file that is no page gets the ending .txt, so that a browser shows it."""

_WORKER = "assets/javascripts/iframe-worker.js"
_WORKER_SCRIPT = Template("""\
// A page opened from a folder may not start a worker from a file, but it may from a string.
window.Worker = class extends Worker {
  constructor() {
    super(URL.createObjectURL(new Blob([$source], {type: "text/javascript"})));
  }
};
""")
"""The theme's only worker is that of the search."""

MATHJAX = resources.files("mathjax") / "static" / "mathjax" / "es5"
_TYPESETTER = "assets/javascripts/mathjax.js"
_MATHJAX_SETTINGS = """\
window.MathJax = {startup: {elements: [".formula"]}, options: {enableMenu: false}};
"""
"""The one script holds its fonts and extensions. Only its menu would load anything more."""


class _Source(File):
    """A file of the repository. A notebook is a page too."""

    def is_documentation_page(self) -> bool:
        return self.src_uri.endswith((".md", ".ipynb"))


class _Folder(File):
    """A folder that a page links to. As on GitHub, it is a list of its files."""

    def is_documentation_page(self) -> bool:
        return True


def _listing(folder: Path) -> list[Path]:
    return sorted(path for path in folder.glob("[!.]*") if path.is_file())


def _markdown(page: Path) -> str:
    text = page.read_text("utf-8")
    return notebooks.as_markdown(text) if page.suffix == ".ipynb" else text


def _matching(root: Path, patterns: tuple[str, ...]) -> set[Path]:
    found = (path for pattern in patterns for path in root.glob(pattern))
    return {path for path in found if ".ipynb_checkpoints" not in path.parts}


def _sources(root: Path) -> set[Path]:
    """The pages, what they link to, and the data of the results."""
    pages = {page for page in _matching(root, _PAGES) if not page.name.endswith(".template.md")}
    linked = {
        (page.parent / unquote(url.path)).resolve()
        for page in pages
        for url in map(urlsplit, github_markdown.targets(_markdown(page)))
        if url.path and not url.scheme
    }
    present = {path for path in linked if path.is_relative_to(root) and path.exists()}
    return pages.union(present, *map(_listing, present), _matching(root, _ALWAYS))


def _file(path: Path, root: Path, config: MkDocsConfig) -> File:
    name = path.relative_to(root).as_posix()
    if path.is_dir():
        lines = (f"- [{one.name}]({path.name}/{one.name})" for one in _listing(path))
        content = "\n".join([f"# {name}", "", *lines])
        return _Folder.generated(config, name, content=content, inclusion=InclusionLevel.NOT_IN_NAV)
    file = _Source(name, str(root), config.site_dir, use_directory_urls=False)
    if not file.is_documentation_page() and path.suffix not in _KEPT_ENDINGS:
        file.dest_uri += ".txt"
    return file


def on_config(config: MkDocsConfig) -> None:
    config.markdown_extensions.append(github_markdown.GitHubMarkdown())


def on_files(files: Files, config: MkDocsConfig) -> Files:
    root = Path(config.config_file_path).resolve().parent
    site = Files(file for file in files if file.src_dir != config.docs_dir)  # the theme's files
    for path in sorted(_sources(root)):
        site.append(_file(path, root, config))

    (search,) = (file for file in site if Path(file.src_uri).match("workers/search.*.min.js"))
    script = _WORKER_SCRIPT.substitute(source=json.dumps(search.content_string))
    site.append(File.generated(config, _WORKER, content=script))
    mathjax = MATHJAX.joinpath("tex-svg-full.js").read_text("utf-8")
    site.append(File.generated(config, _TYPESETTER, content=_MATHJAX_SETTINGS + mathjax))
    return site


def on_page_markdown(markdown: str, page: Page, **_: object) -> str:
    return notebooks.as_markdown(markdown) if page.file.src_uri.endswith(".ipynb") else markdown


def on_post_page(output: str, page: Page, **_: object) -> str:
    """MathJax is large, so only a page with a formula loads it."""
    if 'class="formula"' not in output:
        return output
    script = f'<script defer src="{get_relative_url(_TYPESETTER, page.url)}"></script>'
    return output.replace("</body>", f"{script}</body>")
