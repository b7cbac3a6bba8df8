"""A numba type for a few numbers that the processor treats as one.

Code written with it is vector code by construction, and does not depend on the loop vectoriser.
LLVM splits a vector into whatever registers the processor has. A plain number beside a vector
counts for all its lanes. The functions here exist in compiled code only.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.extending import (
    intrinsic,
    lower_builtin,
    models,
    register_jitable,
    register_model,
    type_callable,
)

from simlib.jit import NO_ALLOCATION

Vector: TypeAlias = Any

inlined = register_jitable(forceinline=True, error_model="numpy", **NO_ALLOCATION)
# Callers leave out the first argument of an intrinsic, which a type checker cannot know.
instruction: Callable[..., Callable[..., Any]] = intrinsic


class VectorType(types.Type):
    """`width` numbers of the numba type `element`."""

    def __init__(self, element: Any, width: int) -> None:
        self.element, self.width = element, width
        super().__init__(name=f"{element}x{width}")


@register_model(VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: VectorType) -> None:
        element = manager.lookup(kind.element).get_value_type()
        super().__init__(manager, kind, ir.VectorType(element, kind.width))


def _first_vector(*kinds: Any) -> Any:
    return next((kind for kind in kinds if isinstance(kind, VectorType)), None)


def _spread(context: Any, builder: Any, wanted: VectorType, kind: Any, value: Any) -> Any:
    """Return a vector as it is, and a number copied to all lanes."""
    if kind == wanted:
        return value
    number = context.cast(builder, value, kind, wanted.element)
    first = builder.insert_element(context.get_value_type(wanted)(None), number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), wanted.width)(None))


def _operands(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    wanted = _first_vector(*signature.args)
    pairs = zip(signature.args, values, strict=True)
    return [_spread(context, builder, wanted, kind, value) for kind, value in pairs]


def _define_operator(
    function: Callable[..., Any], floating: str = "", unsigned: str = "", signed: str = ""
) -> None:
    """Give the names of LLVM's instructions for each kind of element that has the operator."""

    @type_callable(function)
    def _type(context: Any) -> Any:
        return lambda left, right: _first_vector(left, right)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        operands = _operands(context, builder, signature, values)
        element = signature.return_type.element
        if isinstance(element, types.Float):
            return getattr(builder, floating)(*operands, flags=("contract",))
        return getattr(builder, signed if signed and element.signed else unsigned)(*operands)

    for pair in ((VectorType, VectorType), (VectorType, types.Number), (types.Number, VectorType)):
        lower_builtin(function, *pair)(lower)


_define_operator(operator.add, "fadd", "add")
_define_operator(operator.sub, "fsub", "sub")
_define_operator(operator.mul, "fmul")
_define_operator(operator.truediv, "fdiv")
_define_operator(operator.and_, unsigned="and_")
_define_operator(operator.or_, unsigned="or_")
_define_operator(operator.xor, unsigned="xor")
_define_operator(operator.lshift, unsigned="shl")
_define_operator(operator.rshift, unsigned="lshr", signed="ashr")


def rows_of(width: int) -> tuple[Callable[..., Any], Callable[..., Any]]:
    """Return `load(array, row)` and `store(array, row, value)` for contiguous arrays.

    Whatever the array's shape, a row is a run of `width` values.
    """

    def address(context: Any, builder: Any, signature: Any, values: Any) -> tuple[Any, Any]:
        array = context.make_array(signature.args[0])(context, builder, values[0])
        row = context.cast(builder, values[1], signature.args[1], types.intp)
        first = builder.gep(array.data, [builder.mul(row, row.type(width))])
        vector = context.get_value_type(VectorType(signature.args[0].dtype, width))
        return builder.bitcast(first, vector.as_pointer()), vector

    @instruction
    def load(typing: Any, array: Any, row: Any) -> Any:
        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            pointer, vector = address(context, builder, signature, values)
            return builder.load(pointer, align=4, typ=vector)

        return VectorType(array.dtype, width)(array, row), lower

    @instruction
    def store(typing: Any, array: Any, row: Any, value: Any) -> Any:
        def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
            vector = _spread(context, builder, VectorType(array.dtype, width), value, values[2])
            builder.store(vector, address(context, builder, signature, values)[0], align=4)

        return types.void(array, row, value), lower

    return load, store


@instruction
def view(typing: Any, value: Any, dtype: Any) -> Any:
    """Return the same bits as a vector of `dtype`."""
    element = dtype.instance_type
    result = VectorType(element, value.width * value.element.bitwidth // element.bitwidth)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.bitcast(values[0], context.get_value_type(result))

    return result(value, dtype), lower


@instruction
def to_float(typing: Any, value: Any, dtype: Any) -> Any:
    """Convert integers, or floats of less precision, to the floating-point type `dtype`."""
    result = VectorType(dtype.instance_type, value.width)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if isinstance(value.element, types.Float):
            return builder.fpext(values[0], context.get_value_type(result))
        convert = builder.sitofp if value.element.signed else builder.uitofp
        return convert(values[0], context.get_value_type(result))

    return result(value, dtype), lower


def _call(name: str) -> Callable[..., Any]:
    """Return the code generator for one of LLVM's floating-point functions."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind, operands = signature.return_type, _operands(context, builder, signature, values)
        full_name, vector = f"llvm.{name}.v{kind.width}f{kind.element.bitwidth}", operands[0].type
        function = builder.module.globals.get(full_name) or ir.Function(
            builder.module, ir.FunctionType(vector, [vector] * len(operands)), full_name
        )
        return builder.call(function, operands)

    return lower


@instruction
def multiply_add(typing: Any, left: Any, right: Any, added: Any) -> Any:
    """Return `left` · `right` + `added`, with this product the one that is not rounded.

    In a sum of two products the compiler would choose, by the order in which it meets them.
    """
    return _first_vector(left, right, added)(left, right, added), _call("fmuladd")


@instruction
def absolute(typing: Any, value: Any) -> Any:
    """Return the absolute values."""
    return value(value), _call("fabs")


@instruction
def sqrt(typing: Any, value: Any) -> Any:
    """Return the square roots."""
    return value(value), _call("sqrt")


@instruction
def if_below(typing: Any, value: Any, limit: Any, then: Any, otherwise: Any) -> Any:
    """Return `then` in the lanes where `value` is below `limit`, and `otherwise` in the rest."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        left, right, *choices = _operands(context, builder, signature, values)
        return builder.select(builder.fcmp_ordered("<", left, right), *choices)

    return _first_vector(value, limit)(value, limit, then, otherwise), lower


@instruction
def lanes_below(typing: Any, value: Any, limit: Any) -> Any:
    """Return an integer with one bit set for each lane that is below `limit`."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        below = builder.fcmp_ordered("<", *_operands(context, builder, signature, values))
        return builder.zext(builder.bitcast(below, ir.IntType(below.type.count)), ir.IntType(64))

    return types.int64(value, limit), lower


@instruction
def lowest_lane(typing: Any, bits: Any) -> Any:
    """Return the first of the lanes that `lanes_below` has marked."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.cttz(values[0], ir.IntType(1)(0))

    return types.int64(types.int64), lower
