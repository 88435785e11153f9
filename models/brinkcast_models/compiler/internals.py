"""All that relies on numba's internals. `plain.py` does the same jobs without them.

They give a quicker compile, a cache that keeps one copy, and a few hand-written instructions.
Importing this raises ImportError or AttributeError if numba lacks one of them.
"""

from __future__ import annotations

import gc
import inspect
from collections.abc import Callable, Mapping
from functools import cache, partial
from typing import Any

from llvmlite import ir
from numba import from_dtype, njit, types
from numba.core import cgutils, compiler
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.codegen import JITCodeLibrary, JITCPUCodegen
from numba.core.registry import cpu_target
from numba.core.targetconfig import ConfigStack
from numba.core.typing.templates import AbstractTemplate, AttributeTemplate, infer_global, signature
from numba.extending import infer_getattr, lower_builtin, lower_getattr_generic
from numba.np.arrayobj import populate_array

from brinkcast_models.compiler.plain import NUMBER_TYPES, Function, Place, RowType, sources_digest

# What is only reached during a compile, when it would be too late to choose the plain build.
_REQUIRED = (
    compiler.compile_extra,
    compiler.Flags.nrt,
    compiler.DefaultPassBuilder.define_nopython_pipeline,
    JITCodeLibrary._optimize_final_module,
    JITCodeLibrary._optimize_functions,
    JITCPUCodegen._module_pass_manager,
    cgutils.alloca_once_value,
    cgutils.for_range,
    cgutils.for_range_slice,
    cgutils.memset,
)
_INDEX = ir.IntType(32)
_READ_DATA_INTO_L2 = (0, 2, 1)  # as llvm.prefetch takes it

# Numba's passes for what helpers do not have: closures, arithmetic on whole arrays, memory to free.
_NEEDLESS = {
    *("InlineClosureLikes", "MakeFunctionToJitFunction", "InlineInlinables", "WithLifting"),
    *("FindLiterallyCalls", "LiteralUnroll", "NopythonRewrites", "RewriteDynamicRaises"),
    *("DeadBranchPrune", "RewriteSemanticConstants", "LiteralPropagationSubPipelinePass"),
    *("IRLegalization", "NoPythonSupportedFeatureValidation"),
}


def kernel(function: Function) -> Function:
    """It cannot allocate, so it counts no references."""
    dispatcher = njit(
        error_model="numpy", _nrt=False, no_cfunc_wrapper=True, pipeline_class=_KernelCompiler
    )(function)
    dispatcher._cache = _SourceCache(function)
    dispatcher.compile = _without_collection(dispatcher.compile)
    return dispatcher


def helper(function: Function) -> Function:
    """A helper is only translated, and the kernel that calls it optimises the whole once.

    Numba's `register_jitable` makes machine code of each function with all that it calls, so the
    innermost are optimised once for every level above them.
    """
    annotations = [p.annotation for p in inspect.signature(function).parameters.values()]
    translate = cache(lambda arguments: _translate(function, arguments))

    class Typing(AbstractTemplate):
        key = function

        def generic(self, arguments: Any, keywords: Any) -> Any:
            if keywords or len(arguments) != len(annotations):
                return None
            return translate(tuple(map(_widened, annotations, arguments))).signature

    @lower_builtin(function, types.VarArg(types.Any))
    def call(context: Any, builder: Any, sig: Any, arguments: Any) -> Any:
        translated = translate(sig.args)
        context.add_linking_libs([translated.library, *translated.library.needs()])
        return context.call_internal(builder, translated.fndesc, sig, arguments)

    infer_global(function, types.Function(Typing))
    return function


def _without_collection(action: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """A compile makes millions of objects, and searching them for garbage takes a tenth of it."""

    def run(argument: Any) -> Any:
        was_enabled = gc.isenabled()
        gc.disable()
        try:
            return action(argument)
        finally:
            if was_enabled:
                gc.enable()

    return run


def _widened(annotation: Any, given: Any) -> Any:
    """A number takes the type that its annotation names, so a helper is translated only once."""
    given, wide = types.unliteral(given), NUMBER_TYPES.get(annotation)
    is_narrower = isinstance(given, types.Integer) or type(given) is type(wide)
    return wide if wide and is_narrower else given


def _translate(function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
    flags = compiler.Flags()
    flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
    flags.nrt, flags.error_model = False, "numpy"
    typing, target = _Settled(cpu_target.typing_context), _Settled(cpu_target.target_context)
    library = _Translation(target.codegen(), function.__qualname__)
    with ConfigStack().enter(flags.copy()):
        return compiler.compile_extra(
            typing,
            target,
            function,
            arguments,
            None,
            flags,
            {},
            library,
            pipeline_class=_HelperCompiler,
        )


class _Settled:
    """One of numba's contexts, which the kernel's own compile has already brought up to date."""

    def __init__(self, context: Any) -> None:
        self._context = context

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def refresh(self) -> None:
        pass

    def resolve_function_type(self, function: Any, arguments: Any, keywords: Any) -> Any:
        return _signature(function, tuple(arguments), tuple(keywords.items()))


@cache
def _signature(function: Any, arguments: tuple[Any, ...], keywords: tuple[Any, ...]) -> Any:
    """Numba would work out the type of `a + b` afresh each time, by trying every candidate."""
    return cpu_target.typing_context.resolve_function_type(function, arguments, dict(keywords))


class _HelperCompiler(compiler.Compiler):
    def define_pipelines(self) -> list[Any]:
        passes = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        passes.passes = [one for one in passes.passes if one[0].__name__ not in _NEEDLESS]
        passes.finalize()
        return [passes]


class _KernelCompiler(compiler.Compiler):
    def compile_extra(self, function: Callable[..., Any]) -> Any:
        self.state.library = _Kernel(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)


class _Kernel(JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        """In one go. Numba starts with a round that serves only to prune reference counts."""
        passes, builder = self._codegen._module_pass_manager(opt=2)  # at 3, kernels are no faster
        passes.run(self._final_module, builder)


class _Translation(JITCodeLibrary):
    """One function's unoptimised code, for a kernel to link with."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def finalize(self) -> None:
        self._finalized = True

    def needs(self) -> list[Any]:
        return list(dict.fromkeys(self._linking_libraries))


class _SourceCache(FunctionCache):
    """Valid only for this package's files, and the kernel's own if that lies outside it.

    Numba's cache looks at the kernel's file alone, so after a change to a helper or a constant in
    another, as in an upgrade, it would go on running the old code.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file = IndexDataCacheFile(
            self.cache_path, self._impl.filename_base, sources_digest(function)
        )


def add_row_attributes(places: Mapping[str, Place]) -> None:
    """Each is a few instructions in place, and sizes that are fixed are known to the optimiser."""

    @infer_getattr
    class Attributes(AttributeTemplate):
        key = RowType

        def generic_resolve(self, row: Any, name: str) -> Any:
            return _type_at(places[name]) if name in places else None

    @lower_getattr_generic(RowType)
    def read(context: Any, builder: Any, _: Any, row: Any, name: str) -> Any:
        place, kind = places[name], _type_at(places[name])
        area, directory = (
            builder.inttoptr(_lookup(builder, row, which), cgutils.voidptr_t)
            for which in (place.area, place.directory)
        )
        start = builder.gep(area, [_lookup(builder, directory, place.entry)])
        if not place.dimensions:
            return builder.bitcast(start, context.get_value_type(kind))
        shape = [
            _lookup(builder, directory, place.entry + 1 + axis) if isinstance(size, str) or not axis
            else cgutils.intp_t(size)
            for axis, size in enumerate(place.dimensions)
        ]  # fmt: skip
        strides = [cgutils.intp_t(place.dtype.itemsize)]
        for size in reversed(shape[1:]):
            strides.insert(0, builder.mul(strides[0], size))
        array = context.make_array(kind)(context, builder)
        data = builder.bitcast(start, array.data.type)
        populate_array(array, data, shape, strides, place.dtype.itemsize, None)
        return array._getvalue()


@cache
def _type_at(place: Place) -> Any:
    item = from_dtype(place.dtype)
    return types.Array(item, len(place.dimensions), "C") if place.dimensions else item


def _lookup(builder: Any, table: Any, index: int) -> Any:
    """Neither addresses nor the directory change while a kernel runs, so reads can be shared."""
    numbers = builder.bitcast(table, ir.IntType(64).as_pointer())
    number = builder.load(builder.gep(numbers, [cgutils.intp_t(index)]))
    number.set_metadata("invariant.load", builder.module.add_metadata([]))
    return number


def primitive(function: Function, size: int) -> Function:
    """In kernels, the instructions of that name take its place."""
    returns, generate = _INSTRUCTIONS[function.__name__]

    class Typing(AbstractTemplate):
        key = function

        def generic(self, arguments: Any, keywords: Any) -> Any:
            return signature(returns, *map(types.unliteral, arguments))

    infer_global(function, types.Function(Typing))
    lower_builtin(function, types.VarArg(types.Any))(partial(generate, size))
    return function


def _bits_above(size: int, context: Any, builder: Any, sig: Any, arguments: Any) -> Any:
    codes, word, code = arguments
    vectors = _vectors(context, builder, sig.args[0], codes, size)
    loaded = builder.load(builder.gep(vectors, [word]), align=1)
    over = builder.icmp_signed(
        ">", loaded, _repeat(builder, builder.trunc(code, ir.IntType(8)), size)
    )
    return builder.bitcast(over, ir.IntType(size))


def _count_bits(size: int, context: Any, builder: Any, sig: Any, arguments: Any) -> Any:
    return builder.ctpop(arguments[0])


def _leading_zeros(size: int, context: Any, builder: Any, sig: Any, arguments: Any) -> Any:
    return builder.ctlz(arguments[0], cgutils.false_bit)


def _trailing_zeros(size: int, context: Any, builder: Any, sig: Any, arguments: Any) -> Any:
    return builder.cttz(arguments[0], cgutils.false_bit)


def _add_products(size: int, context: Any, builder: Any, sig: Any, arguments: Any) -> Any:
    diagonals, width = sig.args[0].shape  # a record's field, so its shape is known
    sums, row = (_vectors(context, builder, sig.args[i], arguments[i], width) for i in range(2))
    weight, keep, least = (_repeat(builder, number, width) for number in arguments[2:])
    values = builder.load(row, align=4)
    weighted = builder.fmul(weight, values)
    items = builder.bitcast(sums, ir.FloatType().as_pointer())
    for d in range(diagonals):
        place = builder.bitcast(builder.gep(items, [_INDEX(d * width)]), sums.type)
        rolled = _pick(builder, values, [(i + d) % width for i in range(width)])
        added = builder.fadd(builder.fmul(weighted, rolled), least)
        faded = builder.fmul(keep, builder.load(place, align=4))
        builder.store(builder.fadd(faded, added), place, align=4)
    return context.get_dummy_value()


def _weigh_rows(size: int, context: Any, builder: Any, sig: Any, arguments: Any) -> Any:
    """The sums stay in registers, where numba would store and load them for every row."""
    (count,), (width,) = sig.args[1].shape, sig.args[2].shape  # both are fields of records
    parts = [(start, min(size, width - start)) for start in range(0, width, size)]

    def pointers(argument: int, row: Any) -> list[Any]:
        at = partial(_vectors, context, builder, sig.args[argument], arguments[argument])
        first = builder.mul(row, row.type(width))
        return [at(length, builder.add(first, row.type(start))) for start, length in parts]

    last = (builder.load(part, align=4) for part in pointers(0, cgutils.intp_t(count)))
    sums = [cgutils.alloca_once_value(builder, part) for part in last]
    with cgutils.for_range(builder, cgutils.intp_t(count)) as loop:
        place = _vectors(context, builder, sig.args[1], arguments[1], 1, loop.index)
        weight = builder.load(place, align=4)
        for total, part, (_, length) in zip(sums, pointers(0, loop.index), parts, strict=True):
            term = builder.fmul(_pick(builder, weight, [0] * length), builder.load(part, align=4))
            builder.store(builder.fadd(builder.load(total), term), total)
    for total, part in zip(sums, pointers(2, cgutils.intp_t(0)), strict=True):
        builder.store(builder.load(total), part, align=4)
    return context.get_dummy_value()


def _subtract_multiple(size: int, context: Any, builder: Any, sig: Any, arguments: Any) -> Any:
    target, source = (
        _vectors(context, builder, sig.args[i], arguments[i], size, arguments[2]) for i in range(2)
    )
    multiple = builder.fmul(_repeat(builder, arguments[3], size), builder.load(source, align=8))
    builder.store(builder.fsub(builder.load(target, align=8), multiple), target, align=8)
    return context.get_dummy_value()


def _erase(size: int, context: Any, builder: Any, sig: Any, arguments: Any) -> Any:
    cgutils.memset(builder, *_bytes_of(context, builder, sig.args[0], arguments[0]), 0)
    return context.get_dummy_value()


def _prefetch(size: int, context: Any, builder: Any, sig: Any, arguments: Any) -> Any:
    start, length = _bytes_of(context, builder, sig.args[0], arguments[0])
    kind = ir.FunctionType(ir.VoidType(), [start.type, _INDEX, _INDEX, _INDEX])
    prefetch = builder.module.declare_intrinsic("llvm.prefetch", [start.type], kind)
    with cgutils.for_range_slice(builder, length.type(0), length, length.type(size)) as (offset, _):
        builder.call(prefetch, [builder.gep(start, [offset]), *map(_INDEX, _READ_DATA_INTO_L2)])
    return context.get_dummy_value()


_INSTRUCTIONS = {
    "bits_above": (types.int64, _bits_above),
    "count_bits": (types.int64, _count_bits),
    "leading_zeros": (types.int64, _leading_zeros),
    "trailing_zeros": (types.int64, _trailing_zeros),
    "add_products": (types.none, _add_products),
    "weigh_rows": (types.none, _weigh_rows),
    "subtract_multiple": (types.none, _subtract_multiple),
    "erase": (types.none, _erase),
    "prefetch": (types.none, _prefetch),
}


def _vectors(
    context: Any, builder: Any, kind: Any, array: Any, size: int, start: Any = None
) -> Any:
    """An array's data from item `start`, as a pointer to vectors of `size` items."""
    vector = ir.VectorType(context.get_data_type(kind.dtype), size)
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(
        data if start is None else builder.gep(data, [start]), vector.as_pointer()
    )


def _pick(builder: Any, vector: Any, places: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.VectorType(_INDEX, len(places))(places))


def _repeat(builder: Any, value: Any, size: int) -> Any:
    single = builder.insert_element(ir.VectorType(value.type, 1)(None), value, _INDEX(0))
    return _pick(builder, single, [0] * size)


def _bytes_of(context: Any, builder: Any, kind: Any, state: Any) -> tuple[Any, Any]:
    if isinstance(kind, types.Record):
        return builder.bitcast(state, cgutils.voidptr_t), cgutils.intp_t(kind.size)
    array = context.make_array(kind)(context, builder, state)
    return builder.bitcast(array.data, cgutils.voidptr_t), builder.mul(array.nitems, array.itemsize)
