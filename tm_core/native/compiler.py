"""Driving Numba, through its internals, so that it does no work that would be thrown away.

Numba would give each function a wrapper for Python, optimise it and make machine code of it. All
that is wasted on a *callee*, since each caller links in a copy and optimises the whole again.
"""

from collections.abc import Callable
from typing import Any

import numba
from llvmlite import binding as llvm
from numba import _dynfunc
from numba.core import event
from numba.core.caching import NullCache
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler, CompileResult
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher, cpu_target
from numba.core.runtime import rtsys
from numba.core.serialize import dumps
from numba.core.typed_passes import NopythonRewrites

from tm_core.native.code_cache import CodeCache
from tm_core.native.entry_point import EntryPoint
from tm_core.native.machine_code import MachineCode

_OPTIONS = {"nopython": True, "nogil": True, "no_cfunc_wrapper": True}


def caching_dispatcher(function: Callable[..., Any], options: dict[str, bool]) -> Any:
    dispatcher = CPUDispatcher(function, None, _OPTIONS | options, _LeanCompiler)
    dispatcher._cache = _DispatcherCache(CodeCache(function))
    return dispatcher


def callee_type(function: Callable[..., Any], options: dict[str, bool]) -> tuple[Any, Any]:
    """Return a dispatcher for compiled callers, and its type."""
    dispatcher = CPUDispatcher(function, None, _OPTIONS | options, _CalleeCompiler)
    return dispatcher, numba.typeof(dispatcher)


def type_of(intrinsic: Any) -> Any:
    cpu_target.typing_context.refresh()
    return cpu_target.typing_context.resolve_value_type(intrinsic)


def machine_code(callee: Any, arguments: tuple[Any, ...], symbol: str) -> MachineCode:
    """Compile a callee for the types of `arguments`, into an object file that needs no Numba."""
    with global_compiler_lock, event.trigger_event("numba:compile"):
        argument_types = tuple(map(numba.typeof, arguments))
        callee.dispatcher.compile(argument_types)
        result = callee.dispatcher.overloads[argument_types]
        with result.target_context.push_code_library(result.library):
            entry, codegen = EntryPoint(result, symbol), result.target_context.codegen()
        module = llvm.parse_assembly(str(entry.module))
        module.link_in(result.library._get_module_for_linking(), preserve=True)
        for defined in (*module.functions, *module.global_variables):
            if not defined.is_declaration and defined.name != symbol:
                defined.linkage = "internal"  # so that it is dropped once it is inlined
        passes, builder = codegen._module_pass_manager()
        passes.run(module, builder)
        _check_self_contained(module)
        return MachineCode(codegen._tm.emit_object(module), symbol, *entry.formats)


def _check_self_contained(module: Any) -> None:
    """LLVM's loader would abort the process on a symbol that it cannot find."""
    needed = [
        item.name for item in (*module.functions, *module.global_variables) if item.is_declaration
    ]
    if foreign := [name for name in needed if not name.startswith("llvm.")]:
        raise TypeError(f"A tight function that Python calls cannot use {', '.join(foreign)}.")


class _DispatcherCache(NullCache):  # type: ignore[misc]
    def __init__(self, cache: CodeCache) -> None:
        self._cache = cache

    def load_overload(self, signature: Any, context: Any) -> Any:
        rtsys.initialize(context)  # cached code needs only this, and not the whole compiler
        saved = self._cache.load(signature)
        return saved and CompileResult._rebuild(context, *saved)

    def save_overload(self, signature: Any, result: Any) -> None:
        if not result.library.has_dynamic_globals:
            self._cache.save(signature, result._reduce(), dumps)


class _CalleeLibrary(JITCodeLibrary):  # type: ignore[misc]
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self.codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _LeanCompiler(Compiler):  # type: ignore[misc]
    def define_pipelines(self) -> list[Any]:
        """Leave out the search for array expressions to fuse, since our loops have none."""
        pipelines: list[Any] = super().define_pipelines()
        for pipeline in pipelines:
            pipeline.passes = [each for each in pipeline.passes if each[0] is not NopythonRewrites]
            pipeline.finalize()
        return pipelines


class _CalleeCompiler(_LeanCompiler):
    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        context = self.state.targetctx  # a copy that belongs to this compilation
        self.state.library = _CalleeLibrary(context.codegen(), "callee")
        self.state.flags.no_cpython_wrapper = True
        context.get_executable = _stand_in


def _stand_in(library: Any, description: Any, environment: Any) -> Any:
    """Numba finds a callee's code by a Python function. This one has no address, and never runs."""
    module = description.lookup_module()
    return _dynfunc.make_function(module, description.qualname, "", 0, environment, (library,))
