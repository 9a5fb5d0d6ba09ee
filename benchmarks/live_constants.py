"""Lets a benchmark change the kernels' tuning numbers without compiling them again.

numba builds a module's constants into the code. After `make_live`, the code reads them from an array instead.
"""

import ast
import hashlib
import importlib
import inspect
import os
import pkgutil
import sys
from collections.abc import Iterator, MutableMapping
from pathlib import Path

import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import lower_constant

SYMBOL = "insd_live_constants"


class _Live(float):
    index: int


@lower_constant(types.float64)
def _lower(context, builder, kind, value):
    if not isinstance(value, _Live):
        return ir.Constant(ir.DoubleType(), float(value))
    table = builder.module.globals.get(SYMBOL) or cgutils.add_global_variable(
        builder.module, ir.DoubleType(), SYMBOL
    )
    return builder.load(builder.gep(table, [ir.IntType(64)(value.index)]))


class Constants(MutableMapping):
    """By names such as `fusion.gate.SILENCE_S`. One that Python derived from another does not follow it."""

    def __init__(self, defaults: dict[str, float]) -> None:
        self.defaults, self._index = defaults, {name: k for k, name in enumerate(defaults)}
        self._values = np.array(list(defaults.values()))
        binding.add_symbol(SYMBOL, self._values.ctypes.data)

    def __getitem__(self, name: str) -> float:
        return float(self._values[self._index[name]])

    def __setitem__(self, name: str, value: float) -> None:
        self._values[self._index[name]] = value

    def __delitem__(self, name: str) -> None:
        """Back to the shipped value."""
        self[name] = self.defaults[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.defaults)

    def __len__(self) -> int:
        return len(self.defaults)


def make_live(*packages: str) -> Constants:
    """Every float constant of these packages under `insd.nav`. Call it once, before importing a kernel."""
    # The compiled code differs from the product's, so it needs a cache of its own.
    # A constant that is added anywhere moves the others in the array, even for kernels that never import it.
    sources = sorted((Path(__file__).parents[1] / "insd" / "nav").rglob("*.py"))
    place = hashlib.sha256(
        b" ".join([*map(str.encode, packages), *map(Path.read_bytes, sources)])
    ).hexdigest()[:8]
    os.environ["CACHE_DIRECTORY"] = os.path.expanduser(f"~/.cache/insd-live-{place}")  # noqa: PTH111
    if "insd.nav.loop" in sys.modules:
        raise RuntimeError("make_live must come before the navigator is imported")
    importlib.import_module("insd.nav.loop")
    defaults, replacements = {}, {}
    for module in _modules(packages):
        for name in _assigned(module):
            if name.isupper() and type(value := getattr(module, name)) is float:
                live = replacements[name, id(value)] = _Live(value)
                live.index = len(defaults)
                defaults[f"{module.__name__.removeprefix('insd.nav.')}.{name}"] = value
                setattr(module, name, live)
    for module in [module for name, module in sys.modules.items() if name.startswith("insd.nav")]:
        for name, value in list(vars(module).items()):
            if (name, id(value)) in replacements:  # it was imported from its home
                setattr(module, name, replacements[name, id(value)])
    return Constants(defaults)


def _modules(packages: tuple[str, ...]) -> Iterator:
    for name in packages:
        package = importlib.import_module(f"insd.nav.{name}")
        yield package
        for found in pkgutil.iter_modules(getattr(package, "__path__", []), f"{package.__name__}."):
            yield importlib.import_module(found.name)


def _assigned(module) -> Iterator[str]:
    for statement in ast.parse(inspect.getsource(module)).body:
        if isinstance(statement, ast.Assign):
            yield from (node.id for node in ast.walk(statement.targets[0]) if isinstance(node, ast.Name))
