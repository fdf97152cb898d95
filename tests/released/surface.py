"""The public surface as plain data. `python -m tests.released.surface` prints it, to record a release."""

import dataclasses
import importlib
import inspect
import json

import typer

import jaxrates

MODULES = ("", *(f".{name}" for name in jaxrates._PACKAGES))


def arguments(function):
    """Each as `name`, `name=default`, `*name` or `**name`, with a bare `*` before those that need their keyword."""
    signature = inspect.signature(function)
    plain = [parameter.replace(annotation=parameter.empty) for parameter in signature.parameters.values()]
    listed = []
    for parameter in plain:
        if parameter.kind is parameter.KEYWORD_ONLY and not any(text.startswith("*") for text in listed):
            listed.append("*")
        if not parameter.name.startswith("_"):
            listed.append(f"{parameter.name}=<function>" if callable(parameter.default) else str(parameter))
    return listed


def python_names():
    """By dotted name: a function's or constructor's arguments, or None for any other attribute."""
    found = {}
    for module in (importlib.import_module(f"jaxrates{suffix}") for suffix in MODULES):
        for name in module.__all__:
            public, path = getattr(module, name), f"{module.__name__}.{name}"
            if not inspect.isclass(public):
                found[path] = arguments(public)
            elif issubclass(public, Exception):
                found[path] = None
            else:
                found[path] = arguments(public)
                fields = (
                    [field.name for field in dataclasses.fields(public)] if dataclasses.is_dataclass(public) else []
                )
                for member in (member for member in [*fields, *dir(public)] if not member.startswith("_")):
                    value = getattr(public, member, None)
                    is_method = inspect.isfunction(value) or inspect.ismethod(value)
                    found[f"{path}.{member}"] = arguments(value) if is_method else None
    return found


def command_flags(command=None, path="jaxrates"):
    """By command: its flags and the names of its positional arguments."""
    from jaxrates.cli import app

    command = command or typer.main.get_command(app)
    found = {path: [spelling for flag in command.params for spelling in (*flag.opts, *flag.secondary_opts)]}
    for name, inner in getattr(command, "commands", {}).items():
        found |= command_flags(inner, f"{path} {name}")
    return found


if __name__ == "__main__":
    entries = (f"{json.dumps(name)}: {json.dumps(value)}" for name, value in (python_names() | command_flags()).items())
    print("{\n" + ",\n".join(entries) + "\n}")
