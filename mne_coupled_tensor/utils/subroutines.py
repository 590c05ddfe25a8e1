"""Calls from compiled code, at less cost in compiling than Numba's own.

Numba optimises a function and turns it into machine code, and does both again for each caller above it. A
subroutine is only translated, and is optimised with the function that Python calls. Its numbers then do not
depend on what else was compiled before, or came from the cache.
"""

import zlib
from collections.abc import Callable, Iterable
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


def fingerprint(parameters: Iterable[types.Type]) -> int:
    """Return a number that tells one list of types from another."""
    return zlib.crc32(str(list(parameters)).encode())


def call_at(address: Any, arguments: tuple[Any, ...]) -> None:
    """Call a function that returns nothing, given its address and fingerprint from `address_of`."""
    address(*arguments)  # Only where Numba is switched off.


@type_callable(call_at)
def _type_of_call_at(context: Any) -> Callable[..., Any]:
    return lambda address, arguments: types.none


@lower_builtin(call_at, types.UniTuple, types.BaseTuple)
def _call_at(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    convention, parameters = context.call_conv, tuple(signature.args[1])
    (address, its_types), arguments = (cgutils.unpack_tuple(builder, one) for one in values)
    is_mismatch = builder.icmp_signed("!=", its_types, its_types.type(fingerprint(parameters)))
    with cgutils.if_unlikely(builder, is_mismatch):
        convention.return_user_exc(builder, TypeError, ("The function at this address takes other types.",))
    function = builder.inttoptr(address, convention.get_function_type(types.none, parameters).as_pointer())
    status = convention.call_function(builder, function, types.none, parameters, arguments)[0]
    with cgutils.if_unlikely(builder, status.is_error):
        convention.return_status_propagate(builder, status)
    return context.get_dummy_value()
