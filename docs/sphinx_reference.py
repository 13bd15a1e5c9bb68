"""A Sphinx extension that gives each public name a page, and links the Markdown pages' inline code to these."""

import inspect
from pathlib import Path

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx

import pvc_lasso


def own_members(owner: type) -> list[str]:
    """The public methods and properties that we define. Those of pyvinecopulib and scikit-learn have their manuals."""
    ours = [base for base in reversed(owner.__mro__) if base.__module__.startswith("pvc_lasso")]
    names = [name for base in ours for name, value in vars(base).items() if hasattr(value, "__get__")]
    return [name for name in names if not name.startswith("_") and not name.endswith("_request")]


def page_of(name: str) -> str:
    value = getattr(pvc_lasso, name)
    head = f"{name}\n{'=' * len(name)}\n\n.. currentmodule:: pvc_lasso\n\n"
    if not inspect.isclass(value):
        return f"{head}.. autofunction:: {name}\n"
    # The constructor of a result is private, and its docstring has no parameters.
    signature = "" if "Parameters" in value.__doc__ else "()"
    members = "".join(f"\n   .. {directive_for(value, member)}:: {member}\n" for member in own_members(value))
    return f"{head}.. autoclass:: {name}{signature}\n{members}"


def directive_for(owner: type, member: str) -> str:
    return "automethod" if callable(getattr(owner, member)) else "autoproperty"


def write_pages(app: Sphinx) -> None:
    folder = Path(app.srcdir) / "generated"
    folder.mkdir(exist_ok=True)
    for stale in folder.glob("*.rst"):
        stale.unlink()
    for name in pvc_lasso.__all__:
        (folder / f"{name}.rst").write_text(page_of(name), encoding="utf-8")


def link_names(app: Sphinx, page: nodes.document) -> None:
    """`diagnose`, `pvc_lasso.diagnose` and `LassoVinecop.sample` become links, and stay plain code in the file."""
    targets = set(pvc_lasso.__all__)
    for name in pvc_lasso.__all__:
        if inspect.isclass(owner := getattr(pvc_lasso, name)):
            targets |= {f"{name}.{member}" for member in own_members(owner)}
    for code in list(page.findall(nodes.literal)):
        name = code.astext().removeprefix("pvc_lasso.").partition("(")[0]
        if name in targets and isinstance(code.parent, nodes.paragraph | nodes.strong | nodes.emphasis):
            link = addnodes.pending_xref(refdomain="py", reftype="obj", reftarget=f"pvc_lasso.{name}")
            code.replace_self(link)
            link += code


def setup(app: Sphinx) -> None:
    app.connect("builder-inited", write_pages)
    app.connect("doctree-read", link_names)
