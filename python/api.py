"""Prints what the package in one folder offers, and that in another does not: api.py OLD NEW."""

from __future__ import annotations

import importlib
import inspect
import sys
from collections.abc import Iterator
from inspect import Parameter, Signature

Offer = dict[str, Signature | None]


def offered(folder: str) -> Offer:
    """Returns the public names, with the signatures of those that are called."""
    for name in [name for name in sys.modules if name.split(".")[0] == "resolvent"]:
        del sys.modules[name]
    sys.path.insert(0, folder)
    package = importlib.import_module("resolvent")
    sys.path.pop(0)
    found: Offer = {}
    for name in package.__all__:
        value = getattr(package, name)
        found[name] = _signature(value)
        if inspect.isclass(value):
            declared = {field for base in value.__mro__ for field in inspect.get_annotations(base)}
            members = {member for member in {*dir(value), *declared} if not member.startswith("_")}
            found |= {f"{name}.{member}": _signature(getattr(value, member, None)) for member in members}
    return found


def _signature(value: object) -> Signature | None:
    try:
        return inspect.signature(value) if callable(value) else None
    except ValueError:  # a built-in
        return None


def breaks(old: Offer, new: Offer) -> Iterator[str]:
    for name, before in sorted(old.items()):
        after = new.get(name)
        if name not in new or (before is None) != (after is None):
            yield f"{name}: removed, or of another kind"
        elif before is not None and after is not None:
            yield from (f"{name}: {fault}" for fault in _broken_calls(before, after))


def _broken_calls(before: Signature, after: Signature) -> Iterator[str]:
    for place, (name, was) in enumerate(before.parameters.items()):
        now = after.parameters.get(name)
        if now is None:
            yield f"the parameter {name} is removed"
        elif was.kind != now.kind and (was.kind, now.kind) != (Parameter.KEYWORD_ONLY, Parameter.POSITIONAL_OR_KEYWORD):
            yield f"the parameter {name} is passed in another way"
        elif was.kind <= Parameter.POSITIONAL_OR_KEYWORD and list(after.parameters).index(name) != place:
            yield f"the parameter {name} has moved"
        elif was.default is not Parameter.empty and repr(was.default) != repr(now.default):
            yield f"the default of {name} has changed"
    for name, now in after.parameters.items():
        if name not in before.parameters and now.default is Parameter.empty and now.kind not in (Parameter.VAR_POSITIONAL, Parameter.VAR_KEYWORD):
            yield f"the new parameter {name} has no default"


if __name__ == "__main__":
    for line in breaks(offered(sys.argv[1]), offered(sys.argv[2])):
        print("\n-", line, end="")
