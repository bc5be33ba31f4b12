"""Machine code only for the kernels that Python calls.

Numba optimises each function, wraps it for Python and makes machine code of it, and then does all
that again inside every caller. Here a kernel that another calls is a *part*: it is typed, lowered
to LLVM's form and tidied, and no more. An *entry* links its parts in, and is optimised once.
"""

from functools import cache
from typing import Any

import llvmlite.binding as llvm
from numba.core import compiler
from numba.core.codegen import JITCodeLibrary
from numba.core.registry import CPUDispatcher
from numba.core.runtime import rtsys
from numba.core.types.misc import unliteral

from tps_sim.kernels.cache import KernelCache


class _EntryLibrary(JITCodeLibrary):
    kind = "entry"

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout  # the passes over the whole do the rest

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if function.linkage == llvm.Linkage.linkonce_odr:  # a part
                function.linkage = llvm.Linkage.internal  # so its unused arguments can be dropped
        passes, builder = self._codegen._module_pass_manager()
        passes.run(self._final_module, builder)

    @staticmethod
    def pack(result: Any) -> tuple[Any, ...]:
        return tuple(result._replace(type_annotation=None)._reduce())

    @staticmethod
    def unpack(context: Any, *packed: Any) -> Any:
        rtsys.initialize(context)  # all that running needs; Numba would also load its compiler
        return compiler.CompileResult._rebuild(context, *packed)


class _PartLibrary(_EntryLibrary):
    kind = "part"

    def _optimize_final_module(self) -> None:
        passes = llvm.create_new_module_pass_manager()
        passes.add_always_inliner_pass()
        passes.add_sroa_pass()
        passes.add_instruction_combine_pass()
        passes.add_simplify_cfg_pass()
        passes.add_global_dead_code_eliminate_pass()
        passes.run(self._final_module, self._codegen._pass_builder(opt=0))

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True

    @staticmethod
    def pack(result: Any) -> tuple[Any, ...]:
        result.fndesc.typemap = result.fndesc.calltypes = None  # they cannot be pickled
        return result.library._final_module.as_bitcode(), result.fndesc, result.signature

    @staticmethod
    def unpack(context: Any, *packed: Any) -> Any:
        bitcode, description, signature = packed
        library = _PartLibrary(context.codegen(), description.qualname)
        library._final_module, library._finalized = llvm.parse_bitcode(bitcode), True
        return compiler.compile_result(
            library=library, fndesc=description, signature=signature, objectmode=False
        )


class _EntryCompiler(compiler.Compiler):
    library = _EntryLibrary

    def compile_extra(self, function: Any) -> Any:
        self.state.library = self.library(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)


class _PartCompiler(_EntryCompiler):
    library = _PartLibrary

    def compile_extra(self, function: Any) -> Any:
        self.state.flags.no_compile = self.state.flags.no_cpython_wrapper = True
        return super().compile_extra(function)


class _Part(CPUDispatcher):
    """A kernel as other kernels see it."""

    def get_call_template(self, arguments: Any, keywords: Any) -> Any:
        # Numba would compile it anew for each constant that it is given.
        plain = {name: unliteral(kind) for name, kind in dict(keywords).items()}
        return super().get_call_template([unliteral(kind) for kind in arguments], plain)

    def compile(self, signature: Any) -> Any:
        super().compile(signature)
        return self.get_overload(signature)

    def add_overload(self, result: Any) -> None:
        key = object()  # it stands in for the machine code, by which Numba looks a callee up
        self.targetctx.insert_user_function(key, result.fndesc, [result.library])
        self.overloads[tuple(result.signature.args)] = result._replace(entry_point=key)


class Entry(CPUDispatcher):
    """A kernel as Python sees it. The arguments are those of Numba's own class."""

    def __init__(self, function: Any, local_types: Any, options: dict[str, Any]) -> None:
        super().__init__(function, local_types, options, _EntryCompiler)
        self._cache = KernelCache(function, _EntryLibrary)

    @property
    def _numba_type_(self) -> Any:
        return _part_of(self)._numba_type_


@cache
def _part_of(entry: Entry) -> _Part:
    part = _Part(entry.py_func, entry.locals, entry.targetoptions, _PartCompiler)
    part._cache = KernelCache(entry.py_func, _PartLibrary)
    return part
