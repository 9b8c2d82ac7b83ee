"""Lets compiled code call a kernel, at half the compile time of numba's own way.

numba optimises every function, with all that it calls, and makes machine code of it. Here a kernel
is only translated, and each entry is optimised once. That needs a few of numba's inner names, so
where they are missing its own way is used.
"""

from collections.abc import Callable, Iterator
from functools import cache
from typing import Any

from numba import extending, types
from numba.core import codegen, compiler, registry
from numba.core.typing import templates

_NEEDED = ("finalize", "_optimize_functions", "_get_module_for_linking")


class _Unfinished(codegen.JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        pass

    def finalize(self) -> None:
        self._finalized = True


def _with_callees(library: Any, seen: set[int]) -> Iterator[Any]:
    """Callers first, since the linker drops a function that nothing has called yet."""
    if id(library) not in seen:
        seen.add(id(library))
        yield library
        for callee in library._linking_libraries if isinstance(library, _Unfinished) else ():
            yield from _with_callees(callee, seen)


@cache
def _translated(function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
    typing, target = registry.cpu_target.typing_context, registry.cpu_target.target_context
    flags = compiler.Flags()
    flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
    flags.nrt, flags.error_model = False, "numpy"
    library = _Unfinished(target.codegen(), function.__qualname__)
    return compiler.compile_extra(typing, target, function, arguments, None, flags, {}, library)


def register(function: Callable[..., Any], options: dict[str, Any]) -> None:
    if not all(hasattr(codegen.JITCodeLibrary, name) for name in _NEEDED):
        extending.register_jitable(**options)(function)
        return

    @templates.infer
    class Typing(templates.AbstractTemplate):
        key = function

        def generic(self, arguments: Any, keywords: Any) -> Any:
            return _translated(function, tuple(map(_general, arguments))).signature

    templates.infer_global(function, types.Function(Typing))

    @extending.lower_builtin(function, types.VarArg(types.Any))
    def _call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        result = _translated(function, signature.args)
        context.add_linking_libs(_with_callees(result.library, set()))
        callee = context.declare_function(builder.module, result.fndesc)
        kinds = signature.return_type, signature.args
        # No kernel raises, so the status that would say so is not read.
        return context.call_conv.call_function(builder, callee, *kinds, values)[1]


def _general(kind: Any) -> Any:
    """One translation serves every constant."""
    if isinstance(kind, types.Tuple | types.UniTuple):
        return types.BaseTuple.from_types([_general(part) for part in kind])
    return types.unliteral(kind)
