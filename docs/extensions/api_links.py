"""Links code in a page's text, such as ``fit_gev`` or ``nex.plot.qq``, to the API reference."""

import re

from api_pages import PACKAGE
from docutils import nodes
from sphinx.util.nodes import make_refnode


def link_names(app, tree: nodes.document, page: str) -> None:
    objects = app.env.domains["py"].objects
    for code in list(tree.findall(nodes.literal)):
        call = re.fullmatch(r"([\w.]+)(\(.*\))?", code.astext(), re.DOTALL)
        # A plain word, such as decluster, may as well be an argument or a command.
        if not call or re.fullmatch("[a-z]+", call[1]) or isinstance(code.parent, nodes.reference):
            continue
        target = objects.get(f"{PACKAGE}.{call[1].removeprefix('nex.')}")
        if target and target.docname != page:
            link = make_refnode(app.builder, page, target.docname, target.node_id, code.deepcopy())
            code.replace_self(link)


def setup(app) -> None:
    app.connect("doctree-resolved", link_names)
