"""The manual as a site. From the project's folder: sphinx-build -W -c docs . build/manual

The sources are the repository's own Markdown and notebooks, so that their relative links work in
both places. What only Sphinx understands is added by sphinx_pages.py.
"""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent))
sys.path.insert(0, str(Path(__file__).parents[1]))  # this source, not an older installation

import pmbvar

project = "pmbvar"
release = pmbvar.__version__
copyright = "The pmbvar contributors"

extensions = [
    "myst_nb",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx.ext.mathjax",
    "sphinx-mathjax-offline",  # puts MathJax in the site, which then needs no network
    "sphinx_pages",
]
root_doc = "README"
include_patterns = ["README.md", "docs", "docs/**", "notebooks", "notebooks/*"]
exclude_patterns = [".*", "**/.*", "build"]

nb_execution_mode = "off"
nb_merge_streams = True
myst_enable_extensions = ["dollarmath", "amsmath"]
myst_dmath_double_inline = True
myst_fence_as_directive = ["math"]
myst_heading_anchors = 3

default_role = "literal"
add_module_names = False
autodoc_inherit_docstrings = False
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_google_docstring = False
napoleon_use_ivar = True
napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"pmbvar {release}"
html_copy_source = False
html_static_path = ["static"]
html_css_files = ["manual.css"]
