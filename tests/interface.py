"""The public interface as plain data. `python -m tests.interface` prints it for a release."""

import argparse
import dataclasses
import inspect
import json
from importlib import import_module

MODULES = ["", ".data", ".experiments", ".groups", ".inference", ".noise", ".report", ".simulation"]
MODULES += [".device", ".fitting", ".theory"]


def parameters(function):
    listed = inspect.signature(function).parameters.values()
    return [
        [one.name, one.kind.name, None if one.default is one.empty else repr(one.default)]
        for one in listed
    ]


def is_ours(value):
    return getattr(value, "__module__", "").startswith("qiskit_nmrb")


def members(kind):
    """Yield what a class offers by itself, and not through a class of another package."""
    for base in filter(is_ours, kind.__mro__):
        for name in vars(base):
            if not name.startswith("_") or (name == "__init__" and not inspect.isabstract(kind)):
                value = getattr(kind, name)
                yield name, parameters(value) if callable(value) else []
    if dataclasses.is_dataclass(kind):
        yield from ((f.name, []) for f in dataclasses.fields(kind) if not f.name.startswith("_"))


def flags():
    for command in ("analyze", "learn", "track", "layout", "sequences", "demo", "plan"):
        commands = argparse.ArgumentParser().add_subparsers()
        import_module(f"qiskit_nmrb.cli._{command}").register(commands)
        for action in commands.choices[command]._actions:
            for flag in action.option_strings or [action.dest]:
                yield f"qiskit-nmrb {command} {flag}", []


def interface():
    """Return the parameters of every public name, with none for what is not called."""
    found = dict(flags())
    for suffix in MODULES:
        module = import_module(f"qiskit_nmrb{suffix}")
        for name in module.__all__:
            value, path = getattr(module, name), f"{module.__name__}.{name}"
            found[path] = parameters(value) if inspect.isfunction(value) else []
            if inspect.isclass(value):
                found |= {f"{path}.{member}": listed for member, listed in members(value)}
    return found


if __name__ == "__main__":
    lines = (f"{json.dumps(name)}: {json.dumps(listed)}" for name, listed in interface().items())
    print("{\n" + ",\n".join(sorted(lines)) + "\n}")
