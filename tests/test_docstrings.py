"""Every public name has the help that an editor shows, named types, and examples that run.

The names are those of public_surface.json, which test_public_surface.py keeps complete.
"""

import doctest
import inspect
import json
import re
import subprocess
import sys
import typing
from dataclasses import fields, is_dataclass
from functools import cached_property
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
import pytest
from typing_extensions import TypeAliasType

import neural_extremes as nex
from neural_extremes.core.types import Answer, ByName, Data

SURFACE = json.loads(Path(__file__).with_name("public_surface.json").read_text())
NAMES = sorted(
    {name.partition(" of ")[0] for name in SURFACE if name.startswith("nex.")} - {"nex.__version__"}
)
#: The file decides which class comes back, and a union would refuse every use of it.
MAY_RETURN_ANY = {"nex.load"}


def find(name):
    """What holds the name, and the thing itself: None for a field of a dataclass."""
    path, holder, thing = "neural_extremes", None, nex
    for part in name.split(".")[1:]:
        holder, path = thing, f"{path}.{part}"
        if inspect.isclass(holder):
            thing = getattr(holder, part, None)
        else:
            thing = getattr(holder, part, None) or import_module(path)
    return holder, thing


def section(text, title):
    """The lines under a Google-style heading, or None if there is no such heading."""
    found = re.search(rf"^{title}:\n((?:(?: {{4}}.*)?(?:\n|$))+)", text, re.MULTILINE)
    return found[1] if found and found[1].strip() else None


def entries(text, title):
    return re.findall(r"^ {4}[\\*]*(\w+):\s+\S", section(text, title) or "", re.MULTILINE)


def is_vague(annotation):
    """Whether ``Any`` shows, or a new name hides nothing else."""
    if isinstance(annotation, typing.ForwardRef):
        annotation = annotation.__forward_arg__
    if isinstance(annotation, str):
        return bool(re.search(r"\b(Any|ArrayLike)\b", annotation))
    if isinstance(annotation, TypeAliasType):
        return annotation.__value__ is Any and annotation is not Answer
    if isinstance(annotation, list):
        return any(map(is_vague, annotation))
    if typing.get_origin(annotation) is np.ndarray:
        return False
    unknown = annotation is Any or annotation is inspect.Parameter.empty
    return unknown or any(map(is_vague, typing.get_args(annotation)))


def parameters(function):
    return [each for each in inspect.signature(function).parameters.values() if each.name != "self"]


def argument_faults(function, text, titles=("Args",)):
    wanted = [each.name for each in parameters(function)]
    listed = [name for title in titles for name in entries(text, title)][: len(wanted) or None]
    if listed != wanted and (wanted or entries(text, "Args")):
        yield f"Args lists {listed}, and the signature has {wanted}"
    if vague := [each.name for each in parameters(function) if is_vague(each.annotation)]:
        yield f"no named type for {vague}"


def call_faults(name, function, text, is_method):
    yield from argument_faults(function, text)
    returned = inspect.signature(function).return_annotation
    if is_vague(returned) and name not in MAY_RETURN_ANY:
        yield "no named type for the result"
    if returned not in (None, "None") and not section(text, "Returns"):
        yield "no Returns"
    if not is_method and not section(text, "Raises"):
        yield "no Raises"
    if not is_method and ">>>" not in (section(text, "Examples?") or ""):
        yield "no Example"
    if re.search(r"(as in|those of) (:func:)?`*fit_", section(text, "Args") or "", re.IGNORECASE):
        yield "Args sends the reader to another function"
    for kind, variant in getattr(function, "registry", {}).items():
        for each in parameters(variant)[1:] if variant is not function.__wrapped__ else ():
            if not re.search(rf"\b{each.name}\b", text) or is_vague(each.annotation):
                yield f"{each.name}, for a {kind.__name__}, is not described or has no named type"


def attribute_faults(holder, name):
    described = (
        entries(inspect.cleandoc(kind.__doc__ or ""), title)
        for kind in holder.__mro__
        for title in ("Attributes", "Args")
    )
    if not any(name in each for each in described):
        yield f"not under Attributes in the help of {holder.__name__}"
    own = {each.name: each.type for each in fields(holder)} if is_dataclass(holder) else {}
    if name in own and is_vague(own[name]):
        yield "no named type"


def is_attribute(holder, thing):
    described = inspect.isroutine(thing) or isinstance(thing, property | cached_property)
    return inspect.isclass(holder) and not described


def help_of(holder, thing, name):
    """Its own docstring or, for a member that overrides another, the inherited one."""
    if not inspect.isclass(holder):
        return inspect.cleandoc(thing.__doc__ or "")
    members = (getattr(kind, name) for kind in holder.__mro__ if name in vars(kind))
    return inspect.cleandoc(next((each.__doc__ for each in members if each.__doc__), ""))


def faults(name, holder, thing):
    last = name.rpartition(".")[2]
    if is_attribute(holder, thing):
        yield from attribute_faults(holder, last)
        return
    text = help_of(holder, thing, last)
    # A dataclass with no docstring is given its signature as one.
    if not text or text.startswith(f"{last}("):
        yield "no docstring"
    if isinstance(thing, property | cached_property):
        getter = thing.fget if isinstance(thing, property) else thing.func
        if is_vague(inspect.signature(getter).return_annotation):
            yield "no named type"
    elif inspect.isclass(thing):
        # The surface records the arguments only of the classes that users build.
        if SURFACE.get(name):
            text += "\n\n" + inspect.cleandoc(thing.__init__.__doc__ or "")
            yield from argument_faults(thing, text, ("Args", "Attributes"))
    elif callable(thing):
        yield from call_faults(name, thing, text, inspect.isclass(holder))


def examples():
    """Each docstring with an example, once, under the first name that has it."""
    found = {}
    for name in NAMES:
        holder, thing = find(name)
        if not is_attribute(holder, thing):
            found.setdefault(help_of(holder, thing, name.rpartition(".")[2]), name)
    return [pytest.param(name, text, id=name) for text, name in found.items() if ">>>" in text]


@pytest.mark.parametrize("name", NAMES)
def test_the_help_is_complete(name):
    if lacking := list(faults(name, *find(name))):
        pytest.fail(f"{name}: {'; '.join(lacking)}", pytrace=False)


@pytest.mark.parametrize(("name", "text"), examples())
def test_the_example_runs(name, text, tmp_path, monkeypatch):
    import matplotlib.pyplot as plt

    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(text, {"__name__": "__main__"}, name, None, 0)
    runner = doctest.DocTestRunner(False, False, doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS)
    said = []
    outcome = runner.run(example, out=said.append)
    plt.close("all")
    if outcome.failed or not outcome.attempted:
        pytest.fail("".join(said) or "Every line of the example is skipped.", pytrace=False)


COMPLETE = """Adds.

Args:
    first: One.
    second: Another,
        on two lines.

Returns:
    The sum.

Raises:
    InputError: Never.

Example:
    >>> 1 + 1
    2
"""


@pytest.mark.parametrize(
    ("old", "new", "annotation", "count"),
    [
        ("", "", Data | None, 0),
        ("", "", ByName[float], 0),
        ("    first: One.\n", "", int, 1),
        ("first: One.\n    second:", "second: One.\n    first:", int, 1),
        ("One.", "As in fit_gpd.", int, 1),
        ("    The sum.\n", "", int, 1),
        ("Raises:", "Notes:", int, 1),
        (">>>", "", int, 1),
        ("", "", Any, 1),
        ("", "", "list[Any] | None", 1),
        ("", "", typing.Callable[[Any], int] | None, 1),
        ("", "", TypeAliasType("Hidden", Any), 1),
    ],
)
def test_each_lack_is_noticed(old, new, annotation, count):
    def add(first: annotation, second: int) -> int: ...

    add.__doc__ = COMPLETE.replace(old, new)
    assert len(list(faults("nex.add", nex, add))) == count


def test_the_named_types_load_no_library_of_containers():
    program = "import sys, neural_extremes.core.types; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert not {"pandas", "polars", "xarray", "torch"} & set(loaded)
