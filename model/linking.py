"""Leaves out the parts of Numba's compiling that our kernels do not need, to save time.

It would optimize a function that only kernels call and make machine code of it, and then do both again as a part of
each caller.
"""

import gc
from typing import Any

from numba import types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.datamodel import default_manager, models

_Library: Any = JITCodeLibrary
_Compiler: Any = Compiler
_TupleModel: Any = models.TupleModel


class _Whole(_TupleModel):
    """A tuple as one argument. Numba would take a road apart into 37 numbers for each call, and join them again."""

    def get_argument_type(self) -> Any:
        return self.get_value_type()

    def as_argument(self, _builder: Any, value: Any) -> Any:
        return value

    from_argument = as_argument


def _model_of(manager: Any, kind: Any) -> Any:
    ours = kind.instance_class.__module__.startswith("lanefree.")
    return (_Whole if ours else _TupleModel)(manager, kind)


default_manager.register(types.NamedTuple, _model_of)


class _ForLinking(_Library):
    def _optimize_final_module(self) -> None:
        # Callers get this copy. The original's functions, made private, are then dropped as unused.
        self._finalized = True
        self._get_module_for_linking()
        self._finalized = False
        for function in self._final_module.functions:
            if not function.is_declaration:
                function.linkage = "internal"
        super()._optimize_final_module()


class _ForCalling(_Library):
    def _optimize_functions(self, module: Any) -> None:
        # The passes over the whole module include these.
        module.data_layout = self._codegen._data_layout


class OuterCompiler(_Compiler):
    library: Any = _ForCalling

    def compile_extra(self, function: Any) -> Any:
        # These are Numba's private names. Without them it compiles in its own way.
        if hasattr(_Library, "_get_module_for_linking"):
            self.state.library = self.library(self.state.targetctx.codegen(), function.__qualname__)
            self.state.library.enable_object_caching()
        # Compiling makes millions of objects, and the collector would go through them again and again.
        collecting = gc.isenabled()
        gc.disable()
        try:
            return super().compile_extra(function)
        finally:
            if collecting:
                gc.enable()


class InnerCompiler(OuterCompiler):
    library = _ForLinking
