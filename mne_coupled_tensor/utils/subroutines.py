"""Calls from compiled code, at less cost in compiling than Numba's own.

Numba optimises a function and turns it into machine code, and does both again for each caller above it. A
subroutine is only translated, and is optimised with the function that Python calls. Its numbers then do not
depend on what else was compiled before, or came from the cache.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

from numba.core import cgutils, compiler, types
from numba.core.codegen import JITCodeLibrary
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin, type_callable

OPTIONS = {
    "nopython": True,
    "fastmath": {"reassoc", "contract", "nsz", "arcp"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}


class _Translation(JITCodeLibrary):
    """Code that is only ever linked into other code."""

    def _optimize_functions(self, module: Any) -> None:
        pass

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


@cache
def _translated(function: Callable[..., Any], arguments: tuple[types.Type, ...], makes_arrays: bool) -> Any:
    flags, context = compiler.Flags(), cpu_target.target_context
    cpu_target.options.parse_as_flags(flags, OPTIONS | {"no_cpython_wrapper": True, "_nrt": makes_arrays})
    flags.no_compile, flags.forceinline = True, not makes_arrays
    library = _Translation(context.codegen(), function.__qualname__)
    return compiler.compile_extra(
        cpu_target.typing_context, context, function, arguments, None, flags, {}, library
    )


def link(function: Callable[..., Any], makes_arrays: bool = True) -> None:
    """Let compiled code call a function, with positional arguments."""

    class Template(AbstractTemplate):
        key = function

        def generic(self, arguments: tuple[types.Type, ...], keywords: object) -> Any:
            return _translated(function, tuple(map(types.unliteral, arguments)), makes_arrays).signature

    def call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        is_array = context.data_model_manager[signature.return_type].contains_nrt_meminfo()
        assert context.enable_nrt or not is_array, f"Nothing would free what {function.__name__} returns."
        translated = _translated(function, signature.args, makes_arrays)
        context.add_linking_libs([translated.library])
        return context.call_internal(builder, translated.fndesc, signature, values)

    infer_global(function, types.Function(Template))
    lower_builtin(function, types.VarArg(types.Any))(call)


def call_at(address: Any, arguments: tuple[Any, ...]) -> None:
    """Call the function at an address from `address_of`. It returns nothing, and raises nothing."""
    address(*arguments)  # Only where Numba is switched off.


@type_callable(call_at)
def _type_of_call_at(context: Any) -> Callable[..., Any]:
    return lambda address, arguments: types.none


@lower_builtin(call_at, types.Integer, types.BaseTuple)
def _call_at(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    convention, parameters = context.call_conv, tuple(signature.args[1])
    function = builder.inttoptr(values[0], convention.get_function_type(types.none, parameters).as_pointer())
    convention.call_function(
        builder, function, types.none, parameters, cgutils.unpack_tuple(builder, values[1])
    )
    return context.get_dummy_value()
