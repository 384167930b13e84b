"""Optimise a kernel once, with all its parts. Numba would do so again for each part and its callees."""

import hashlib
from collections.abc import Callable
from typing import Any

from llvmlite import binding
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _PartLibrary(JITCodeLibrary):  # type: ignore[misc]
    """It is neither optimised nor made into machine code."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._final_module.data_layout

    def finalize(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        return 0

    def _get_module_for_linking(self) -> Any:
        return self._final_module

    @property
    def codegen(self) -> Any:
        return _WithoutEnvironments(super().codegen)


class _WithoutEnvironments:
    """A function's environment is stored in its machine code, and a part has none."""

    def __init__(self, codegen: Any) -> None:
        self._codegen = codegen

    def __getattr__(self, name: str) -> Any:
        return getattr(self._codegen, name)

    def set_env(self, *_: object) -> None:
        pass


class _KernelLibrary(JITCodeLibrary):  # type: ignore[misc]
    """It takes in each of its parts once, as private code that the optimiser is free to rearrange."""

    # If so, it must stay apart from its wrapper, which writes what references.py marks as never changing.
    takes_references = False
    _linking_libraries: list[Any]

    def add_ir_module(self, module: Any) -> None:
        for function in module.functions if self.takes_references else ():
            if not function.is_declaration and "alwaysinline" not in function.attributes:
                function.attributes.add("noinline")
        super().add_ir_module(module)

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._final_module.data_layout

    def finalize(self) -> None:
        self._own_names = {
            function.name for function in self._final_module.functions if not function.is_declaration
        }
        found = list(dict.fromkeys(self._linking_libraries))
        for library in found:  # which grows on the way
            if isinstance(library, _PartLibrary):
                found += [
                    callee for callee in dict.fromkeys(library._linking_libraries) if callee not in found
                ]
        # Finished libraries give only what is called, so they come last.
        self._linking_libraries = sorted(found, key=lambda library: not isinstance(library, _PartLibrary))
        super().finalize()

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if not function.is_declaration and function.name not in self._own_names:
                function.linkage = binding.Linkage.internal
        super()._optimize_final_module()


class PartCompiler(Compiler):  # type: ignore[misc]
    library_class: type = _PartLibrary

    def compile_extra(self, function: Callable[..., Any]) -> Any:
        self.state.library = self.library_class(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.takes_references = any("&" in str(kind) for kind in self.state.args)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)


class KernelCompiler(PartCompiler):
    library_class = _KernelLibrary

    def _compile_bytecode(self) -> Any:
        # Numba tells a function's versions apart by a counter. Two processes can count alike, and a third
        # that loads the kernels of both would then take one's address for the other's.
        identity = self.state.func_id
        with_types = hashlib.sha256(f"{identity.unique_id}{tuple(self.state.args)}".encode())
        identity.unique_id = int(with_types.hexdigest()[:15], 16)
        return super()._compile_bytecode()
