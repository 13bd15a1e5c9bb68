"""Sphinx's settings for the manual. `make docs` builds it, and needs no network."""

import sys
from pathlib import Path

from numpydoc.xref import DEFAULT_LINKS

import pvc_lasso

sys.path.append(str(Path(__file__).parent))  # for sphinx_reference.py

project = "pvc_lasso"
release = pvc_lasso.__version__
extensions = ["sphinx.ext.autodoc", "numpydoc", "myst_nb", "sphinx-mathjax-offline", "sphinx_reference"]
exclude_patterns = ["**.ipynb_checkpoints"]
nitpicky = True
smartquotes = False  # "cv" is to be copied

# The Markdown pages and the notebooks
myst_enable_extensions = ["dollarmath"]
myst_dmath_allow_space = myst_dmath_allow_digits = False  # as on GitHub, "$5 or $6" is no formula
myst_heading_anchors = 4
nb_execution_mode = "off"  # `make notebooks` stores their outputs
nb_merge_streams = True

# The docstrings. A name in single backticks is a link, and must exist.
default_role = "py:obj"
add_module_names = False
autodoc_typehints = "none"
numpydoc_show_class_members = False
numpydoc_xref_param_type, numpydoc_xref_ignore = True, "all"  # of the types, only ours are links
numpydoc_xref_aliases = {name: name for name in DEFAULT_LINKS}  # they would lead to Python's and NumPy's manuals
numpydoc_xref_aliases |= {name: f":class:`~pvc_lasso.{name}`" for name in pvc_lasso.__all__}
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_static_path, html_css_files = ["static"], ["manual.css"]
html_title = f"pvc_lasso {release}"
html_show_copyright = html_show_sourcelink = html_copy_source = False
