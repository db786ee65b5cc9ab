"""Short vectors for Numba, which LLVM maps to AVX-512, AVX2, SSE or NEON.

LLVM's own vectoriser leaves scalar loops at both ends of a range, and most balls are so small that
they are all ends. `Lanes` values take `+ - *`, comparisons and `& |`. A scalar on the right of an
operator stands for itself in every lane. Each operation rounds as its scalar form does.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES, LANES16 = 8, 16
I32 = ir.IntType(32)
# A `Lanes` value, which exists only in compiled code.
Vector: TypeAlias = Any


class Lanes(types.Type):
    """The Numba type of `width` values of `dtype`."""

    def __init__(self, dtype: Any, width: int) -> None:
        self.dtype, self.width = dtype, width
        super().__init__(f"Lanes({dtype}, {width})")


@register_model(Lanes)
class LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        element = manager.lookup(lanes.dtype).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(element, lanes.width))


def _numbers(element: Any, values: Any) -> Any:
    values = list(values)
    return ir.Constant(ir.VectorType(element, len(values)), values)


def _broadcast(context: Any, builder: Any, value: Any, given: Any, lanes: Lanes) -> Any:
    if isinstance(given, Lanes):
        return value
    vector = ir.Constant(context.get_value_type(lanes), ir.Undefined)
    vector = builder.insert_element(
        vector, context.cast(builder, value, given, lanes.dtype), I32(0)
    )
    return builder.shuffle_vector(vector, vector, _numbers(I32, [0] * lanes.width))


def _call(builder: Any, name: str, *operands: Any) -> Any:
    vector = operands[0].type
    suffix = f"v{vector.count}{vector.element.intrinsic_name}"
    signature = ir.FunctionType(vector, [vector] * len(operands))
    function = cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.{suffix}")
    return builder.call(function, operands)


def _compare(builder: Any, symbol: str, left: Any, right: Any) -> Any:
    is_integer = isinstance(left.type.element, ir.IntType)
    return (builder.icmp_signed if is_integer else builder.fcmp_ordered)(symbol, left, right)


def _arithmetic(name: str) -> Callable[..., Any]:
    def emit(builder: Any, left: Any, right: Any) -> Any:
        is_integer = isinstance(left.type.element, ir.IntType)
        return getattr(builder, name if is_integer else "f" + name)(left, right)

    return emit


def _comparison(symbol: str) -> Callable[..., Any]:
    return lambda builder, left, right: _compare(builder, symbol, left, right)


def _extreme(symbol: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.select(_compare(builder, symbol, a, b), a, b)


def _define_binary(function: Any, emit: Callable[..., Any], result: Any = None) -> None:
    @type_callable(function)
    def infer(_context: Any) -> Any:
        def typer(left: Any, right: Any) -> Any:
            if isinstance(left, Lanes) and (left == right or isinstance(right, types.Number)):
                return Lanes(result or left.dtype, left.width)
            return None

        return typer

    @lower_builtin(function, Lanes, Lanes)
    @lower_builtin(function, Lanes, types.Number)
    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        left, right = signature.args
        return emit(builder, args[0], _broadcast(context, builder, args[1], right, left))


for _name, _instruction in {
    "add": "add",
    "sub": "sub",
    "mul": "mul",
    "and": "and_",
    "or": "or_",
}.items():
    for _operator in (f"__{_name}__", f"__i{_name}__"):
        _define_binary(getattr(operator, _operator), _arithmetic(_instruction))
for _name, _symbol in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "=="}.items():
    _define_binary(getattr(operator, _name), _comparison(_symbol), types.boolean)


def _lanewise(emit: Callable[..., Any], result: Any = None) -> Any:
    """Define a function of one vector, with `emit(builder, vector, result type)`."""

    @intrinsic
    def function(_context: Any, lanes: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return emit(builder, args[0], context.get_value_type(signature.return_type))

        return Lanes(result or lanes.dtype, lanes.width)(lanes), generate

    return function


def _reduction(combine: Callable[..., Any]) -> Any:
    """Define a function that folds a vector to one value."""

    @intrinsic
    def function(_context: Any, lanes: Any) -> Any:
        def generate(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
            vector = args[0]
            while half := vector.type.count // 2:
                low, high = (
                    builder.shuffle_vector(vector, vector, _numbers(I32, range(at, at + half)))
                    for at in (0, half)
                )
                vector = combine(builder, low, high)
            return builder.extract_element(vector, I32(0))

        return lanes.dtype(lanes), generate

    return function


def _address(context: Any, builder: Any, array_type: Any, args: Any, lanes: Lanes) -> Any:
    data = context.make_array(array_type)(context, builder, args[0]).data
    return builder.bitcast(builder.gep(data, [args[1]]), context.get_value_type(lanes).as_pointer())


def _loader(width: int) -> Any:
    """Define `load(array, at)`, where `at` counts items from the start of a C-ordered array."""

    @intrinsic
    def function(_context: Any, array: Any, at: Any) -> Any:
        lanes = Lanes(array.dtype, width)

        def generate(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
            return builder.load(_address(context, builder, array, args, lanes), align=4)

        return (lanes(array, types.intp), generate) if array.layout == "C" else None

    return function


def _filler(width: int) -> Any:
    """Define `fill(value)`, which repeats a scalar."""

    @intrinsic
    def function(_context: Any, value: Any) -> Any:
        lanes = Lanes(types.unliteral(value), width)

        def generate(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
            return _broadcast(context, builder, args[0], lanes.dtype, lanes)

        return lanes(lanes.dtype), generate

    return function


load, load16 = _loader(LANES), _loader(LANES16)
fill, fill16 = _filler(LANES), _filler(LANES16)
sqrt = _lanewise(lambda builder, vector, _: _call(builder, "sqrt", vector))
rint = _lanewise(lambda builder, vector, _: _call(builder, "rint", vector))
to_double = _lanewise(
    lambda builder, vector, to: vector if vector.type == to else builder.fpext(vector, to),
    types.float64,
)
to_int16 = _lanewise(
    lambda builder, vector, to: builder.trunc(
        builder.fptosi(vector, ir.VectorType(I32, to.count)), to
    ),
    types.int16,
)
total = _reduction(_arithmetic("add"))
largest, smallest = _reduction(_extreme(">")), _reduction(_extreme("<"))


def _truncate_by_parts(builder: Any, vector: Any, integers: Any) -> Any:
    """Read a whole number's two halves off the bits of sums with large constants."""
    high_mark, low_mark = 1.5 * 2.0**84, 1.5 * 2.0**52

    def constant(value: float, kind: Any = vector.type) -> Any:
        return _numbers(kind.element, [value] * kind.count)

    whole = _call(builder, "trunc", vector)
    high = builder.fadd(whole, constant(high_mark))
    low = builder.fsub(whole, builder.fsub(high, constant(high_mark + low_mark)))
    high, low = builder.bitcast(high, integers), builder.bitcast(low, integers)
    joined = builder.add(builder.shl(high, constant(32, integers)), low)
    return builder.sub(joined, constant(int(np.float64(low_mark).view(np.int64)), integers))


@intrinsic
def truncate(_context: Any, lanes: Any) -> Any:
    """Give int64, for magnitudes below 2**63. Before AVX-512, x86 converts one lane at a time."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        features = context.codegen().magic_tuple()[2].split(",")
        integers = context.get_value_type(signature.return_type)
        if "+avx2" in features and "+avx512dq" not in features:
            return _truncate_by_parts(builder, args[0], integers)
        return builder.fptosi(args[0], integers)

    return Lanes(types.int64, lanes.width)(lanes), generate


@intrinsic
def store(_context: Any, array: Any, at: Any, lanes: Any) -> Any:
    """Write a vector where `load` would read it."""

    def generate(context: Any, builder: Any, _signature: Any, args: Any) -> None:
        builder.store(args[2], _address(context, builder, array, args, lanes), align=4)

    return (types.none(array, types.intp, lanes), generate) if array.layout == "C" else None


@intrinsic
def lane_numbers(_context: Any) -> Any:
    """Give 0, 1 ... LANES - 1."""
    return Lanes(types.int64, LANES)(), lambda *_: _numbers(ir.IntType(64), range(LANES))


@intrinsic
def where(_context: Any, mask: Any, chosen: Any, other: Any) -> Any:
    """Choose by lane. `other` may be a scalar."""

    def generate(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return builder.select(
            args[0], args[1], _broadcast(context, builder, args[2], other, chosen)
        )

    return chosen(mask, chosen, other), generate


@intrinsic
def maximum(_context: Any, left: Any, right: Any) -> Any:
    """Where `left` is NaN, this gives `right`."""
    return left(left, left), lambda _c, builder, _s, args: _extreme(">")(builder, *args)


@intrinsic
def multiply_add(_context: Any, left: Any, right: Any, addend: Any) -> Any:
    """Give left * right + addend, fused or not. Only for shortlists and sums that are exact."""
    return left(left, left, left), lambda _c, builder, _s, args: _call(builder, "fmuladd", *args)


@intrinsic
def bits(_context: Any, mask: Any) -> Any:
    """Pack a mask into an integer, lane 0 lowest."""

    def generate(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return builder.zext(builder.bitcast(args[0], ir.IntType(mask.width)), ir.IntType(64))

    return types.int64(mask), generate


@intrinsic
def lowest_bit(_context: Any, word: Any) -> Any:
    """Give the position of the lowest set bit of a word that is not 0."""
    return word(word), lambda _c, builder, _s, args: builder.cttz(args[0], cgutils.true_bit)


@intrinsic
def count_bits(_context: Any, word: Any) -> Any:
    return word(word), lambda _c, builder, _s, args: builder.ctpop(args[0])


@intrinsic
def minimum(_context: Any, left: Any, right: Any) -> Any:
    return left(left, left), lambda _c, builder, _s, args: _extreme("<")(builder, *args)


@intrinsic
def shift_in(_context: Any, lanes: Any, value: Any) -> Any:
    """Move every value one lane up, and put `value` in lane 0."""

    def generate(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        filled = _broadcast(context, builder, args[1], value, lanes)
        places = _numbers(I32, [lanes.width, *range(lanes.width - 1)])
        return builder.shuffle_vector(args[0], filled, places)

    return lanes(lanes, value), generate


@intrinsic
def add_pair_products(_context: Any, total: Any, left: Any, right: Any) -> Any:
    """Read each int32 as two int16, and add both products to `total`. `right` is a scalar."""

    def generate(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        count = 2 * total.width
        halves = (
            builder.sext(
                builder.bitcast(words, ir.VectorType(ir.IntType(16), count)),
                ir.VectorType(I32, count),
            )
            for words in (args[1], _broadcast(context, builder, args[2], right, left))
        )
        products = builder.mul(*halves)
        even, odd = (
            builder.shuffle_vector(products, products, _numbers(I32, range(first, count, 2)))
            for first in (0, 1)
        )
        return builder.add(args[0], builder.add(even, odd))

    return total(total, left, right), generate
