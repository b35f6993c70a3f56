"""Sphinx's settings, for `make docs`."""

project = "pz_jax"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx_click"]
html_theme = "furo"
default_role = "literal"
myst_heading_anchors = 3
napoleon_use_ivar = True
autodoc_default_options = {"members": True}
autodoc_typehints = "description"
autodoc_inherit_docstrings = False
