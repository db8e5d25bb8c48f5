"""Derives the site's navigation and reference from lists that the Markdown already has.

The README's table of pages orders the manual, notebooks/README.md orders the course, and the
first table of interface.md groups the public names.
"""

import functools
import inspect
import re
import shutil
from pathlib import Path

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.util.typing import ExtensionMetadata

import pmbvar

DOCS = Path(__file__).parent
REFERENCE = DOCS / "reference"
IMPORTS = "The examples take pmbvar to be imported as ``bv``, NumPy as ``np`` and PyMC as ``pm``.\n"


def table_rows(text: str) -> list[list[str]]:
    """Return the cells of the first table, without its header."""
    table = re.search(r"^(\|.*\n)+", text, re.MULTILINE)[0]
    return [[cell.strip() for cell in row.split("|")[1:-1]] for row in table.splitlines()[2:]]


def linked_pages(text: str) -> list[str]:
    return list(dict.fromkeys(re.findall(r"\]\(([\w/-]+)\.(?:md|ipynb)\)", text)))


def toctree(pages: list[str], *options: str) -> str:
    return "\n".join(["", "", "```{toctree}", ":hidden:", *options, "", *pages, "```", ""])


def groups() -> dict[str, tuple[str, list[str]]]:
    """Return the title and the public names of each page of the reference."""
    left, pages = set(pmbvar.__all__), {}
    for title, cell, _ in table_rows((DOCS / "interface.md").read_text(encoding="utf-8")):
        names = [name for name in dict.fromkeys(re.findall(r"`(\w+)`", cell)) if name in left]
        left -= set(names)
        pages[re.sub(r"\W+", "-", title.lower())] = title, names
    if left:
        raise ValueError(f"Add {sorted(left)} to the first table of docs/interface.md.")
    return pages


def shown_base(item: type) -> type:
    """Return the nearest ancestor that is public, or that belongs to another library."""
    return next(
        base
        for base in item.__mro__[1:]
        if base.__name__ in pmbvar.__all__ or not base.__module__.startswith("pmbvar")
    )


def entry(name: str, module: object = pmbvar) -> str:
    """Return the autodoc directives of a public name."""
    item, path = getattr(module, name), f"{module.__name__}.{name}"
    if inspect.ismodule(item):
        members = [entry(member, item) for member in item.__all__]
        return "\n".join([f".. automodule:: {path}\n", *members])
    if inspect.isclass(item):
        # Methods of private ancestors are listed here, since they have no entry of their own.
        base = shown_base(item)
        shown = ", ".join(ancestor.__name__ for ancestor in base.__mro__)
        options = [":members:", f":inherited-members: {shown}"]
        if base.__name__ not in ("object", "ABC", "Protocol"):
            options.append(":show-inheritance:")
        return "\n   ".join([f".. autoclass:: {path}", *options]) + "\n"
    return f".. autofunction:: {path}\n"


def write_reference(app: Sphinx, config: object) -> None:
    shutil.rmtree(REFERENCE, ignore_errors=True)
    REFERENCE.mkdir()
    for page, (title, names) in groups().items():
        text = "\n".join([title, "=" * len(title), "", IMPORTS, *map(entry, names)])
        (REFERENCE / f"{page}.rst").write_text(text, encoding="utf-8")


def show_public_bases(app: Sphinx, name: str, item: type, options: object, bases: list) -> None:
    base = shown_base(item)
    bases[:] = [f":class:`~pmbvar.{base.__name__}`" if base.__name__ in pmbvar.__all__ else base]


@functools.cache
def members_in_manual() -> set[str]:
    """Return the words that the manual's code uses as methods or attributes."""
    text = "".join(page.read_text(encoding="utf-8") for page in DOCS.glob("*.md"))
    return set(re.findall(r"(?<=[.`])\w+|(?<=def )\w+", text))


def skip_internal(app: Sphinx, kind: str, name: str, *details: object) -> bool | None:
    """Leave out the methods by which the package's classes only talk to each other."""
    return None if name in members_in_manual() else True


def add_navigation(app: Sphinx, page: str, source: list[str]) -> None:
    if page == "README":
        for caption, links in table_rows(source[0].partition("\n## Manual\n")[2]):
            source[0] += toctree(linked_pages(links), f":caption: {caption}")
    elif page == "notebooks/README":
        source[0] += toctree(linked_pages(source[0]))
    elif page == "docs/interface":
        source[0] += toctree([f"reference/{name}" for name in groups()])


def is_ours(code: str, page: str) -> bool:
    """Say whether code that starts with a public name means pmbvar's."""
    if page == "docs/other-software":
        return not re.match(r"VAR\(|VECM\(|[a-z]\w*\(", code)
    # A bare word in lower case, such as `growth`, is as likely a column or a method.
    return page == "docs/interface" or not re.fullmatch("[a-z]+", code)


def link_public_names(app: Sphinx, tree: nodes.document) -> None:
    """Make `Minnesota`, or `bv.irf(draws)`, a link to its entry in the reference."""
    for code in list(tree.findall(nodes.literal)):
        text, name = code.astext(), re.fullmatch(r"(?:bv\.)?(\w+)(?:\(.*\))?", code.astext())
        linked = isinstance(code.parent, nodes.reference | addnodes.pending_xref | nodes.title)
        if name and name[1] in pmbvar.__all__ and not linked and is_ours(text, app.env.docname):
            target = f"pmbvar.{name[1]}"
            link = addnodes.pending_xref(refdomain="py", reftype="obj", reftarget=target)
            code.parent.replace(code, link)
            link += code


def write_index(app: Sphinx, error: Exception | None) -> None:
    if error is None and app.builder.name == "html":
        shutil.copyfile(app.outdir / "README.html", app.outdir / "index.html")


def setup(app: Sphinx) -> ExtensionMetadata:
    app.connect("config-inited", write_reference)
    app.connect("autodoc-process-bases", show_public_bases)
    app.connect("autodoc-skip-member", skip_internal)
    app.connect("source-read", add_navigation)
    app.connect("doctree-read", link_public_names)
    app.connect("build-finished", write_index)
    return {"parallel_read_safe": True}
