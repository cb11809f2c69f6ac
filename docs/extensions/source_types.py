"""Gives each argument and result its type as the source writes it.

autodoc evaluates annotations, which turns a named type into the long union that it stands for.
"""

import ast
import inspect
import re
import textwrap
from dataclasses import is_dataclass


def written(annotation: ast.expr) -> str:
    """Without the quotation marks of a forward reference."""
    quoted = isinstance(annotation, ast.Constant) and isinstance(annotation.value, str)
    return annotation.value if quoted else ast.unparse(annotation)


def definition(thing: object) -> ast.stmt:
    return ast.parse(textwrap.dedent(inspect.getsource(thing))).body[0]


def annotations(thing: object) -> dict[str, ast.expr | None]:
    """By argument, and under ``"return"`` that of the result."""
    if is_dataclass(thing):
        kinds = [kind for kind in reversed(thing.__mro__) if is_dataclass(kind)]
        fields = [node for kind in kinds for node in definition(kind).body]
        return {each.target.id: each.annotation for each in fields if type(each) is ast.AnnAssign}
    function = thing.__init__ if inspect.isclass(thing) else getattr(thing, "__func__", thing)
    if not inspect.isfunction(function) or not function.__module__.startswith("neural_extremes"):
        return {}
    node = definition(function)
    found = {each.arg: each.annotation for each in ast.walk(node.args) if type(each) is ast.arg}
    return found | {"return": node.returns}


def end_of_field(lines: list[str], start: int) -> int:
    """The first line after ``start`` that begins at the margin, or else the end."""
    later = range(start + 1, len(lines))
    end = next((number for number in later if lines[number][:1].strip()), len(lines))
    while not lines[end - 1].strip():
        end -= 1
    return end


def add_types(app, what, name, thing, options, lines: list[str]) -> None:
    if what not in ("function", "method", "class"):
        return
    types = annotations(thing)
    for number, line in reversed(list(enumerate(lines))):
        if argument := re.match(r":param ([\\*]*(\w+)):", line):
            field, annotation = f":type {argument[1]}:", types.get(argument[2])
        elif line.startswith(":returns:"):
            field, annotation = ":rtype:", types.get("return")
        else:
            continue
        if annotation and not any(each.startswith(field) for each in lines):
            lines.insert(end_of_field(lines, number), f"{field} {written(annotation)}")


def keep_colons(app, what, name, thing, options, lines: list[str]) -> None:
    """Give napoleon an empty type for a property or a result, or it takes words before a colon."""
    for number, line in enumerate(lines):
        if line and (lines[number - 1] == "Returns:" if number else what == "property"):
            lines[number] = re.sub(r"^( *)", r"\1: ", line)


def setup(app) -> None:
    app.connect("autodoc-process-docstring", keep_colons, priority=400)
    # After napoleon, which makes the fields.
    app.connect("autodoc-process-docstring", add_types, priority=600)
