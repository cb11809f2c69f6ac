"""Sphinx's settings for the site. ``make docs`` builds it into build/site, with no network."""

import sys
from pathlib import Path

from neural_extremes import __version__

sys.path.insert(0, str(Path(__file__).parent / "extensions"))

project = "neural-extremes"
release = __version__

extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.napoleon",
    "api_links",
    "api_pages",
    "command_help",
    "navigation",
    "source_types",
]

# Headings get the anchors that GitHub gives them, so that one link works in both places.
myst_heading_anchors = 4
highlight_language = "text"
# Smart quotes would turn the two hyphens of a flag into a dash.
smartquotes = False

default_role = "literal"
add_module_names = False
autodoc_member_order = "bysource"
autodoc_typehints = "none"  # source_types gives them as they are written.
autosummary_generate = False
napoleon_numpy_docstring = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"{project} {release}"
html_static_path = ["static"]
html_css_files = ["site.css"]
html_copy_source = False
html_show_copyright = False
html_domain_indices = False
