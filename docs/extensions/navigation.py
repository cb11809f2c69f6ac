"""The site's menu, taken from ordinary Markdown links, so that no page holds a directive.

Each third-level heading of index.md is a part of the menu, with the pages that its table lists. A
page NAME.md beside a folder NAME is the parent of the pages that it links to in that folder.
"""

import re


def toctree(pages: list[str], caption: str = "") -> str:
    options = [":hidden:", f":caption: {caption}"] if caption else [":hidden:"]
    return "\n".join(["", "", "```{toctree}", *options, "", *dict.fromkeys(pages), "```", ""])


def add_menu(app, page: str, source: list[str]) -> None:
    if page == app.config.root_doc:
        for caption, part in re.findall(r"^### (.*)\n((?:(?!#).*\n)*)", source[0], re.MULTILINE):
            links = re.findall(r"^\| \[(.*?)\]\(([\w/-]+)\.md\)", part, re.MULTILINE)
            source[0] += toctree([f"{title} <{target}>" for title, target in links], caption)
    elif children := re.findall(rf"\]\(({re.escape(page)}/[\w-]+)\.md", source[0]):
        source[0] += toctree(children)


def setup(app) -> None:
    app.connect("source-read", add_menu)
