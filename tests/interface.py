"""
The public interface, as one fact to a line.

At each release, record it with ``python tests/interface.py > tests/interfaces/VERSION.txt``.
"""

import argparse
import dataclasses
import inspect
import tempfile
from importlib import import_module
from pathlib import Path
from pkgutil import iter_modules

from astropy.table import Table

import sunpy_wtmm as wtmm
from sunpy_wtmm import cli

OPERATORS = ("__len__", "__getitem__", "__iter__", "__add__")


def names():
    """Every public name, under each path that imports it, with its members and arguments."""
    modules = [import_module(f"sunpy_wtmm.{each.name}") for each in iter_modules(wtmm.__path__) if each.name[0] != "_"]
    described = []
    for module in [wtmm, *modules]:
        for name in getattr(module, "__all__", []):
            value = getattr(module, name)
            yield f"name {module.__name__}.{name}"
            if value not in described:
                described.append(value)
                yield from _members(name, value) if inspect.isclass(value) else _arguments(name, value)


def _members(owner, cls):
    ours = [base for base in cls.__mro__ if base.__module__.startswith("sunpy_wtmm")]
    fields = [field.name for field in dataclasses.fields(cls)] if dataclasses.is_dataclass(cls) else []
    for name in {*fields, *(name for base in ours for name in vars(base))}:
        if name in OPERATORS:
            yield f"member {owner}.{name}"
        elif not name.startswith("_"):
            yield f"member {owner}.{name}"
            yield from _arguments(f"{owner}.{name}", getattr(cls, name, None))


def _arguments(owner, function):
    if not (inspect.isfunction(function) or inspect.ismethod(function)):
        return
    yield f"function {owner}"
    parameters = [each for each in inspect.signature(function).parameters.values() if each.name != "self"]
    for place, each in enumerate(parameters):
        if each.kind in (each.VAR_KEYWORD, each.VAR_POSITIONAL):
            yield f"argument {owner} {'**' if each.kind == each.VAR_KEYWORD else '*'}"
            continue
        if each.kind != each.POSITIONAL_ONLY:
            yield f"argument {owner} {each.name}"
        if each.kind != each.KEYWORD_ONLY:
            yield f"position {owner} {place} {each.name}"
        if each.default is each.empty:
            yield f"required {owner} {each.name}"


def flags():
    """Every command with its flags, and the values that they allow."""
    yield from _flags("sunpy-wtmm", cli.build_parser())


def _flags(command, parser):
    yield f"command {command}"
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for name, each in action.choices.items():
                yield from _flags(name, each)
        for flag in action.option_strings:
            yield f"flag {command} {flag}{'' if action.nargs == 0 else ' VALUE'}"
            yield from (f"flag {command} {flag} {choice}" for choice in action.choices or [])
            if action.required:
                yield f"required {command} {flag}"


def columns():
    """The columns of every table and file that a result gives, with their units, and the keys of its settings."""
    first, second = wtmm.data.simulated_pair(count=3)
    frames = [frame.map for frame in wtmm.data.simulated_sequence(frames=3)]
    sets = {
        "detect_loops": wtmm.detect_loops(frames[0]),
        "detect_edges": wtmm.detect_edges(frames[0])[:1],
        "from_coords": first.loops,
        "reconstruct_loops": wtmm.reconstruct_loops(first.loops, second.loops),
        "track_loops": wtmm.track_loops(frames),
    }
    tables = {"scan_scales": wtmm.scan_scales(frames[0], wtmm.wavelet_scales(1))}
    with tempfile.TemporaryDirectory() as folder:
        tables["detect_files"] = wtmm.detect_files([], folder)
        for name, result in sets.items():
            result.write(Path(folder, f"{name}.ecsv"))
            tables[f"{name}.write"] = Table.read(Path(folder, f"{name}.ecsv"))
            tables[f"{name}.summary"] = result.summary
            tables[f"{name}.samples"] = (result.loops_in(0) if name == "track_loops" else result).samples(0)
            yield from (f"setting {name} {key}" for key in result.settings)
    for owner, table in tables.items():
        for name in table.colnames:
            yield f"column {owner} {name} [{getattr(table[name], 'unit', None) or ''}]"


def facts():
    return {*names(), *flags(), *columns()}


def broken_promises(released, current):
    """List what was released and is gone, and what a released function or command has come to require."""
    known = {fact.split()[1] for fact in released if fact.startswith(("function ", "command "))}
    gone = {fact for fact in released - current if not fact.startswith("required ")}
    demanded = {fact for fact in current - released if fact.startswith("required ") and fact.split()[1] in known}
    return sorted(gone | demanded)


if __name__ == "__main__":
    print("\n".join(sorted(facts())))
