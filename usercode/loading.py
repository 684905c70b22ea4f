"""Imports a user's files from their text, apart from every other module of the process.

The files become one package with a private name, and their `import` statements are led into it. So neither an older
import of a file, nor its .pyc, nor another controller's helper of the same name can stand in for it.

Numba keeps what `cache=True` compiles beside the file that a function's code names, and renews it only when that one
file changes. So in code that uses Numba, functions name a copy of their file, in a folder that is named by a digest of
all the files. The copy exists on every machine, an edit to a helper leads to a new one, and no plain import shares it.
"""

import builtins
import importlib
import inspect
import re
import sys
from importlib.machinery import ModuleSpec, SourceFileLoader
from pathlib import Path, PurePosixPath
from types import CodeType, FrameType, ModuleType
from typing import Any

from lanefree.usercode.copies import copy_files, digest_of
from lanefree.usercode.imports import dotted

_PRIVATE = re.compile(r"lanefree_user_[0-9a-f]{12}\.?")
_USES_NUMBA = re.compile(rb"numba|jit\b")
#: The same files may be loaded several times. For each package, this is the load that `sys.modules` has now.
_active: dict[str, "PrivateModules"] = {}
#: The entries of `sys.modules` that are other names for private modules.
_aliases: dict[str, ModuleType] = {}


def _naming_copy(code: CodeType, copy: str, in_class: bool = False) -> CodeType:
    """The code with its functions naming `copy` as their file. Methods, which Numba cannot cache, keep their own."""
    is_function = bool(code.co_flags & inspect.CO_OPTIMIZED)
    is_method = in_class and code.co_varnames[:1] == ("self",)
    is_class = not is_function and code.co_name != "<module>"
    constants = [_naming_copy(each, copy, is_class) if isinstance(each, CodeType) else each for each in code.co_consts]
    file = copy if is_function and not is_method else code.co_filename
    return code.replace(co_consts=tuple(constants), co_filename=file)


class PrivateModules:
    """One load of some files, and the loader of its modules."""

    def __init__(self, root: Path, sources: dict[str, bytes], imports: dict[str, str]) -> None:
        self._root = root
        self._sources = sources
        self._imports = imports
        self.package = "lanefree_user_" + digest_of(repr(sorted(sources.items())).encode())[:12]
        paths = [PurePosixPath(path) for path in sources]
        self._folders = {self._name(folder): folder for path in paths for folder in path.parents}
        self._files = {self._name(path.with_suffix("")): str(path) for path in paths}
        self._inactive_modules: dict[str, ModuleType] = {}
        self._builtins = vars(builtins) | {"__import__": self._import}
        self._importlib = ModuleType("importlib")
        vars(self._importlib).update(__getattr__=importlib.__getattribute__, import_module=self._import_module)
        self._copies: Path | None = None
        if any(map(_USES_NUMBA.search, sources.values())):
            self._copies = copy_files({str(root / path): text for path, text in sources.items()}, "code for Numba")

    @staticmethod
    def plain(text: str) -> str:
        """The text with modules called as their author calls them."""
        return _PRIVATE.sub("", text)

    @staticmethod
    def of(thing: Any) -> "PrivateModules | None":
        """The load that has just defined a class, if any did."""
        return _active.get(str(getattr(thing, "__module__", "")).partition(".")[0])

    def run(self, path: str) -> ModuleType:
        if _Finder not in sys.meta_path:
            sys.meta_path.insert(0, _Finder)
        return self._import_module(self._name(PurePosixPath(path).with_suffix("")))

    def _name(self, path: PurePosixPath) -> str:
        return f"{self.package}.{dotted(path)}".rstrip(".")

    def private_name(self, name: str) -> str | None:
        """A module's name within the private package, or None if it is not among these files."""
        top, dot, rest = name.partition(".")
        if _PRIVATE.fullmatch(top):  # A pickle may come from before an edit.
            return self.package + dot + rest
        return f"{self.package}.{self._imports[top]}{dot}{rest}" if top in self._imports else None

    def activate(self) -> None:
        """Make its modules those that `sys.modules` has under their names."""
        for name in list(_aliases):
            if sys.modules.get(name) is _aliases.pop(name):
                del sys.modules[name]
        if (other := _active.get(self.package, self)) is not self:
            names = [name for name in list(sys.modules) if name.startswith(self.package)]
            other._inactive_modules = {name: sys.modules.pop(name) for name in names}
            sys.modules.update(self._inactive_modules)
        _active[self.package] = self

    def _import_module(self, name: str, package: str | None = None) -> ModuleType:
        self.activate()
        return importlib.import_module(
            self.private_name(name) or name, package and (self.private_name(package) or package)
        )

    def _import(
        self, name: str, globals: Any = None, locals: Any = None, fromlist: Any = (), level: int = 0
    ) -> ModuleType:
        private = None if level else self.private_name(name)
        if level or private:
            self.activate()
        # An empty list comes from C, such as pickle's, which then looks in sys.modules for the name that it gave.
        if private is None or fromlist == []:
            module = builtins.__import__(name, globals, locals, fromlist, level)
            return self._importlib if module is importlib else module
        module = builtins.__import__(private, fromlist=fromlist)
        return module if fromlist else sys.modules[private.rsplit(".", name.count("."))[0]]

    def spec(self, name: str) -> ModuleSpec | None:
        if name not in self._files and name not in self._folders:
            return None
        file = str(self._root / self._files[name]) if name in self._files else None
        spec = ModuleSpec(name, self, origin=file)  # type: ignore[arg-type]
        spec.has_location = file is not None
        if name in self._folders:
            # A package finds its data files and compiled modules in the real folder.
            spec.submodule_search_locations = [str(self._root / self._folders[name])]
        return spec

    def create_module(self, _spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__builtins__"] = self._builtins
        if path := self._files.get(module.__name__):
            file = str(self._root / path)
            code = compile(self._sources[path], file, "exec", dont_inherit=True)
            exec(_naming_copy(code, f"{self._copies}{file}") if self._copies else code, vars(module))

    def get_data(self, path: str) -> bytes:
        """`pkgutil.get_data` calls this."""
        return Path(path).read_bytes()

    def get_resource_reader(self, name: str) -> Any:
        """`importlib.resources` calls this."""
        return SourceFileLoader(name, str(self._root / self._folders[name] / "__init__.py")).get_resource_reader(name)


class _Finder:
    """Leads Python's import system to the private modules."""

    @staticmethod
    def find_spec(name: str, _path: Any = None, _target: Any = None, /) -> ModuleSpec | None:
        top = name.partition(".")[0]
        if top in _active:
            return _active[top].spec(name)
        # A library that the user's code called, such as a reader of pickles, may ask for a helper by its plain name.
        frame: FrameType | None = sys._getframe()
        while frame and not isinstance(caller := frame.f_globals.get("__loader__"), PrivateModules):
            frame = frame.f_back
        if frame and caller and top not in sys.stdlib_module_names and (private := caller.private_name(name)):
            return ModuleSpec(name, _Alias(caller._import_module, private))  # type: ignore[arg-type]
        return None


class _Alias:
    """A loader that enters a private module in `sys.modules` under its plain name."""

    def __init__(self, load: Any, private: str) -> None:
        kept = dict(_aliases)  # Its parents' aliases must outlast the import.
        self._module = load(private)
        sys.modules.update(kept)
        _aliases.update(kept)

    def create_module(self, _spec: ModuleSpec) -> None:
        return None

    def exec_module(self, stand_in: ModuleType) -> None:
        sys.modules[stand_in.__name__] = _aliases[stand_in.__name__] = self._module
