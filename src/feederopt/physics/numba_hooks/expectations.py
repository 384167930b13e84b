"""The private parts of Numba that the hooks rely on. A change in one would otherwise crash a compilation."""

import inspect
from functools import reduce
from typing import Any

import numba
from numba.core.bytecode import FunctionIdentity
from numba.core.caching import NullCache
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler, CompileResult
from numba.core.cpu import CPUTargetOptions

# Numba calls the hooks' own versions of these, so the parameters must be exactly the same.
REPLACED = {
    "NullCache.load_overload": "sig target_context",
    "NullCache.save_overload": "sig cres",
    "JITCodeLibrary._optimize_functions": "ll_module",
    "JITCodeLibrary._optimize_final_module": "",
    "JITCodeLibrary._get_module_for_linking": "",
    "JITCodeLibrary.add_ir_module": "ir_module",
    "JITCodeLibrary.finalize": "",
    "JITCodeLibrary.get_pointer_to_function": "name",
    "Compiler.compile_extra": "func",
    "Compiler._compile_bytecode": "",
    "Dispatcher.get_call_template": "args kws",
    "Codegen.set_env": "env_name env",
}
# The hooks call these, so optional parameters may follow.
CALLED = {
    "CompileResult._reduce": "",
    "JITCodeLibrary.__init__": "codegen name",
    "JITCodeLibrary.enable_object_caching": "",
    "Codegen.magic_tuple": "",
    "Context.get_abi_sizeof": "ty",
    "Context.get_function": "fn sig",
    "Context.call_conv.call_function": "builder callee resty argtys args",
    "Context.call_conv.get_function_type": "restype argtypes",
    "Context.call_conv.return_status_propagate": "builder status",
    "DispatcherType.get_call_type": "context args kws",
}
ATTRIBUTES = (
    "NullCache.cache_path",
    "CompileResult._rebuild",
    "CompileResult.type_annotation",
    "CPUTargetOptions._nrt",
    "CPUTargetOptions.no_cpython_wrapper",
    "CPUTargetOptions.no_cfunc_wrapper",
    "Dispatcher._cache",
    "Library._linking_libraries",
    "Library._final_module",
    "Library._finalized",
    "JITCodeLibrary.has_dynamic_globals",
    "FunctionIdentity.unique_id",
)


def differences() -> list[str]:
    """What the installed Numba lacks, or has in another form."""
    owners, found = _owners(), []
    for place in (*REPLACED, *CALLED, *ATTRIBUTES):
        owner, *names = place.split(".")
        try:
            member = reduce(getattr, names, owners[owner])
        except AttributeError:
            found.append(f"{place} is gone")
            continue
        if place not in ATTRIBUTES and not _has_expected_parameters(place, member):
            found.append(f"{place} now takes {inspect.signature(member)}")
    return found


def _owners() -> dict[str, Any]:
    dispatcher = numba.njit(lambda: 0)
    codegen = dispatcher.targetctx.codegen()
    classes = (NullCache, JITCodeLibrary, Compiler, CompileResult, CPUTargetOptions)
    return {each.__name__: each for each in classes} | {
        "FunctionIdentity": FunctionIdentity.from_function(dispatcher.py_func),
        "Dispatcher": dispatcher,
        "DispatcherType": numba.types.Dispatcher,
        "Context": dispatcher.targetctx,
        "Codegen": codegen,
        "Library": codegen.create_library("probe"),
    }


def _has_expected_parameters(place: str, function: Any) -> bool:
    expected = (REPLACED | CALLED)[place].split()
    parameters = [each for each in inspect.signature(function).parameters.values() if each.name != "self"]
    passed, further = parameters[: len(expected)], parameters[len(expected) :]
    by_position = [each.name for each in passed if each.kind <= each.POSITIONAL_OR_KEYWORD]
    return by_position == expected and all(
        place in CALLED and each.default is not each.empty for each in further
    )
