"""Compiles a function that only kernels call no further than they need it, which saves a fifth of the compile time.

Numba would optimize it and make machine code of it, and then do both again as a part of each caller.
"""

from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

_Library: Any = JITCodeLibrary
_Compiler: Any = Compiler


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


class InnerCompiler(_Compiler):
    def compile_extra(self, function: Any) -> Any:
        # These are Numba's private names. Without them it compiles in its own way.
        if hasattr(_Library, "_get_module_for_linking"):
            self.state.library = _ForLinking(self.state.targetctx.codegen(), function.__qualname__)
            self.state.library.enable_object_caching()
        return super().compile_extra(function)
