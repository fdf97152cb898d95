"""The public names, for the tests that hold all of them to one standard."""

import dataclasses
import functools
import importlib
import inspect

from tests.released.surface import MODULES

PUBLIC = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in (importlib.import_module(f"jaxrates{suffix}") for suffix in MODULES)
    for name in module.__all__
}
CLASSES = {name: value for name, value in PUBLIC.items() if inspect.isclass(value)}
FUNCTIONS = {name: value for name, value in PUBLIC.items() if name not in CLASSES}
_MEMBERS = {
    f"{owner}.{name}": member
    for owner, kind in CLASSES.items()
    for name, member in vars(kind).items()
    if not name.startswith("_")
}
METHODS = {
    name: getattr(member, "__func__", member)
    for name, member in _MEMBERS.items()
    if inspect.isfunction(member) or isinstance(member, classmethod)
}
PROPERTIES = {name: one for name, one in _MEMBERS.items() if isinstance(one, property | functools.cached_property)}


def fields_of(kind):
    names = [field.name for field in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    return [name for name in getattr(kind, "_fields", names) if not name.startswith("_")]


def parameters_of(function):
    return {name: one for name, one in inspect.signature(function).parameters.items() if name not in ("self", "cls")}
