"""Compiles a user's function, and all of the user's functions that it calls, with checks of every index.

Numba freezes the values that a function names, and its cache notices neither those nor an edit to a helper. So the
machine code is filed under a digest of all of that.
"""

import enum
import re
from collections.abc import Callable, Collection, Iterator
from pathlib import Path
from types import BuiltinFunctionType, CellType, CodeType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np
from numba.core.errors import NumbaError

from lanefree.base.errors import InputError
from lanefree.usercode.bytecode import place_of, steps_of, unset_reads
from lanefree.usercode.copies import digest_of
from lanefree.usercode.imports import is_users_module
from lanefree.usercode.loading import PrivateModules
from lanefree.usercode.objects import names_in

#: These generators have no seed in compiled code, and all vehicles would share them.
_UNSEEDED = ("random", "numpy.random")
#: Numba checks no index that goes through one of these, so it could reach another vehicle's rows.
_UNCHECKED = ("flat", "ctypes", "as_strided")
_LOOK_UPS = ("LOAD_ATTR", "LOAD_METHOD")
#: What Numba says, and the same in plain words. The group `name` is a name or an instruction that shows the line.
_REASONS = (
    (r"opcode \((?P<name>STORE_GLOBAL)", "it assigns to a global. Keep what must last in memory"),
    (r"opcode \((?P<name>IMPORT_NAME)", "it imports a module. Do that at the top of the file"),
    (r"yield in a closure", "Numba cannot compile a generator. Put it in square brackets, or write a loop"),
    (r"reflected (\w+).* variable '(?P<name>\w+)' in globals", r"'\2' is a \1. Make it a tuple or an array"),
    (r"setitem\(readonly", "it changes a global array. Keep what must last in memory"),
    (r"load_from_data_pointer", "Numba cannot sort rows. Take their order from np.argsort(neighbours.distance)"),
    (r"'with \(context manager\)", "Numba cannot compile a with statement. Read files at the top of the file"),
    (r"No field '(?P<name>\w+)'", r"me, a neighbour, params or memory has no '\1'. Correct the name, or declare it"),
    (r"NameError: name '(?P<name>\w+)' is not defined", r"'\1' is not defined"),
    (r"Untyped global name '(?P<name>\w+)'", r"Numba cannot use '\1'. Keep to numbers, tuples, arrays and functions"),
    (r"Unknown attribute '(\w+)' of type Module\(<module '([\w.]+)'", r"Numba cannot use \2.\1"),
    (r"Unknown attribute '(\w+)' of type (?:unaligned )?array", r"a table has no '\1'. Take its rows one by one"),
    (r"Can't unify return type", "it returns different kinds of value in different places"),
    (r"Cannot unify (\S+) and (\S+) for '(\w+)", r"'\3' is \1 in one place, and \2 in another"),
    (r"No implementation of function Function\(<[^>]*?(\w+)'?( at \w+)?>\)", r"Numba cannot do '\1' with these values"),
)


def _parts(code: CodeType) -> tuple[Any, ...]:
    constants = [_parts(each) if isinstance(each, CodeType) else repr(each) for each in code.co_consts]
    return code.co_code, code.co_exceptiontable, code.co_names, code.co_varnames, code.co_argcount, constants


class Closure:
    """A function and all that it names, however indirectly."""

    def __init__(self, function: FunctionType) -> None:
        self._function = function
        self.functions: list[FunctionType] = []
        self._modules: dict[ModuleType, set[str]] = {}
        #: Whether the digest covers all that Numba will freeze, so that the machine code may be kept.
        self.known = True
        self.digest = digest_of(repr(self._describe(function, [])).encode())
        self._codes = [each.__code__ for each in self.functions]

    def check(self, declared: Collection[str]) -> None:
        """Refuse what would compile to something else than it says. `declared` are the names of its own numbers."""
        for code, step in steps_of(self._codes):
            if step.opname in _LOOK_UPS and step.argval in _UNCHECKED and step.argval not in declared:
                raise InputError(
                    f"{place_of(code, step)}: Numba checks no index into '{step.argval}'. Index the array itself."
                )
        for code in self._codes:
            if code.co_kwonlyargcount:
                raise InputError(f"{place_of(code)}: Numba takes no keyword-only arguments. Remove the *.")

    def doubts(self) -> list[str]:
        """Notes on what compiles, but where Python would raise an error."""
        return [
            f"{place_of(code, step)}: '{step.argval}' may be read before it is set, and is then 0 with no error. "
            "Give it a value before the loop or the branch."
            for code in self._codes
            for step in unset_reads(code)
        ]

    def _is_users(self, thing: Any) -> bool:
        if isinstance(thing, ModuleType):
            return is_users_module(vars(thing))
        return isinstance(thing, FunctionType) and (
            is_users_module(thing.__globals__) or thing.__globals__ is self._function.__globals__
        )

    def _describe(self, thing: Any, names: list[str], within: tuple[ModuleType, ...] = ()) -> Any:
        """Plain values that change with `thing`. Of a module, only the attributes among `names` count."""
        if self._is_users(plain := getattr(thing, "py_func", thing)) and isinstance(plain, FunctionType):
            if plain in self.functions:
                return self.functions.index(plain)
            self.functions.append(plain)
            names = names_in(plain.__code__)
            values = [*map(plain.__globals__.get, names), *_cells(plain), plain.__defaults__]
            return _parts(plain.__code__), [self._describe(value, names) for value in values]
        home = thing.__name__ if isinstance(thing, ModuleType) else type(getattr(thing, "__self__", None)).__module__
        if home in _UNSEEDED or home.startswith(("numpy.random.", "_random")):
            raise InputError(
                "it draws from np.random or random, so its result would depend on the engine and not on the seed. "
                "Use lanefree.uniform(me) or lanefree.normal(me)."
            )
        if isinstance(thing, ModuleType):
            found = [] if thing in within else [name for name in names if _has(thing, name)]
            if self._is_users(thing):
                self._modules.setdefault(thing, set()).update(found)
            return [(name, self._describe(getattr(thing, name), names, (*within, thing))) for name in found]
        if isinstance(thing, tuple):
            return getattr(thing, "_fields", ()), [self._describe(each, names) for each in thing]
        if isinstance(thing, np.ndarray):
            return str(thing.dtype), thing.shape, digest_of(thing.tobytes())
        if thing is None or isinstance(thing, str | bytes | int | float | complex | np.generic | enum.Enum):
            return repr(thing)
        if isinstance(thing, type) and issubclass(thing, tuple):
            return getattr(thing, "_fields", ()), repr(getattr(thing, "_field_defaults", None))
        package = str(getattr(thing, "__module__", "")).partition(".")[0]
        self.known &= isinstance(thing, BuiltinFunctionType) or package in ("numpy", "lanefree", "builtins")
        return package, getattr(thing, "__name__", None)

    def compile(self) -> Callable[..., Any]:
        """The function for Numba to call."""
        return self._rebuilt(numba.njit(boundscheck=True, nogil=True))

    def in_python(self) -> Callable[..., Any]:
        """The function with no helper compiled, even one that asks for it."""
        return self._rebuilt(lambda function: function)

    def _rebuilt(self, wrap: Callable[[FunctionType], Any]) -> Callable[..., Any]:
        """Wrapped copies of the functions, which call each other. The user's own objects stay as they are."""
        copies = []
        made: dict[Any, Any] = {module: ModuleType(module.__name__) for module in self._modules}

        def swapped(thing: Any) -> Any:
            if type(thing) is tuple:
                return tuple(map(swapped, thing))
            plain = getattr(thing, "py_func", thing)
            return made.get(plain, thing) if isinstance(plain, FunctionType | ModuleType) else thing

        for number, each in enumerate(self.functions):
            cells = tuple(CellType(value) for value in _cells(each))
            copy = FunctionType(each.__code__, dict(each.__globals__), None, each.__defaults__, cells)
            # Machine code from the cache is linked by name, so two versions of a function must not share one.
            copy.__qualname__ = f"{each.__name__}_{number}_{self.digest}"
            made[each] = wrap(copy)
            copies.append(copy)
        for module, names in self._modules.items():
            vars(made[module]).update({name: swapped(getattr(module, name)) for name in names})
        for copy in copies:
            copy.__globals__.update({name: swapped(value) for name, value in copy.__globals__.items()})
            for cell in copy.__closure__ or ():
                cell.cell_contents = swapped(cell.cell_contents)
        return made[self._function]

    def explain(self, error: Exception) -> str | None:
        """The user's line that Numba rejects, and why. It is None if the fault is at none of them."""
        text = re.sub(r"\x1b\[[\d;]*m", "", str(error))
        if isinstance(error, KeyError):  # Numba says no more than this of a field that a row lacks.
            text = f"No field {text}"
        files = {Path(each.__code__.co_filename).name for each in self.functions}
        places = re.findall(r'File "(?:[^"]*/)?([^"/]+)", line (\d+)', text)
        place = next((f"{file}, line {line}" for file, line in places if file in files), None)
        lines = (line.strip() for line in text.splitlines())
        first = next((line for line in lines if line and not line.startswith("Failed in")), type(error).__name__)
        reason = PrivateModules.plain(first).rstrip(".")[:200]
        for pattern, plain in _REASONS:
            if match := re.search(pattern, text):
                place, reason = self._first_use(match.groupdict().get("name")) or place, match.expand(plain)
                break
        if isinstance(error, NumbaError) and places and not place:
            return None
        place = place or f"in the function at {place_of(self._function.__code__)}"
        return f"{place}: {reason}"

    def _first_use(self, name: str | None) -> str | None:
        uses = (place_of(code, step) for code, step in steps_of(self._codes) if name in (step.argval, step.opname))
        return next(uses, None) if name else None


def _has(module: ModuleType, name: str) -> bool:
    # NumPy imports np.random only when it is asked for.
    return name in vars(module) or (module.__name__, name) == ("numpy", "random")


def _cells(function: FunctionType) -> Iterator[Any]:
    return (cell.cell_contents for cell in function.__closure__ or ())
