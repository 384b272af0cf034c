"""A Numba type for eight doubles, one a scenario, so that vector kernels read like scalar code.

A kernel's arguments are integers and raw pointers. `Lanes` points at vectors, `Reals` and `Ints`
at values that all lanes share; `pointer + n` moves n elements on. Floats broadcast to vectors.
LLVM splits the vectors on processors with narrower registers. The same kernels also compile for
`extended` vectors, which have a second limb of eight doubles for the next sixteen digits, and for
a `scalar`, which is one double: one large scenario.
"""

import operator
from collections.abc import Callable
from typing import Annotated, Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typeconv import Conversion
from numba.core.typing.templates import AbstractTemplate, infer_global, signature
from numba.extending import intrinsic, lower_builtin, lower_cast, models, register_model

from . import double_double
from .double_double import Pair, call_llvm

WIDTH = 8

_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_TWO_VECTORS = ir.ArrayType(_VECTOR, 2)
_INDEX = ir.IntType(32)


class VectorType(types.Type):
    def __init__(self, width: int, limbs: int) -> None:
        super().__init__(name=f"vbdecomp.vector{width}x{limbs}")
        self.width, self.limbs, self.doubles = width, limbs, width * limbs

    def _holds(self, other: Any) -> bool:
        is_narrower = isinstance(other, VectorType) and other.doubles < self.doubles
        return is_narrower or isinstance(other, types.Float)

    def can_convert_from(self, typingctx: Any, other: Any) -> Any:
        return Conversion.safe if self._holds(other) else None

    def unify(self, typingctx: Any, other: Any) -> Any:
        return self if self._holds(other) else None


class PointerType(types.CPointer):
    """Our own subclass, so that `+` is not added to other people's pointers."""


@register_model(VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        kinds = {1: ir.DoubleType(), WIDTH: _VECTOR, 2 * WIDTH: _TWO_VECTORS}
        super().__init__(manager, numba_type, kinds[numba_type.doubles])


register_model(PointerType)(models.PointerModel)

scalar, vector, extended = VectorType(1, 1), VectorType(WIDTH, 1), VectorType(WIDTH, 2)
Vector = Any
Emitter = Callable[..., Any]
Lanes = Annotated[Any, PointerType(vector)]
Reals = Annotated[Any, PointerType(types.float64)]
# Shared values in the precision of the lanes, for `spread` and `add_lanes_to` alone.
Totals = Reals
Ints = Annotated[Any, PointerType(types.int32)]
# Coefficients that no scenario changes stay scalars, and take an eighth of the cache.
LanesOrReals = Annotated[Any, PointerType(vector), PointerType(types.float64)]


def with_lanes(argument_type: Any, kind: VectorType) -> Any:
    """A kernel's argument type, for lanes of this kind."""
    return PointerType(kind) if argument_type == PointerType(vector) else argument_type


def _packed(builder: Any, pair: Pair) -> Any:
    return cgutils.pack_array(builder, list(pair))


def _unpacked(builder: Any, value: Any) -> Pair:
    return Pair(*cgutils.unpack_tuple(builder, value, 2))


@lower_cast(types.Float, VectorType)
@lower_cast(VectorType, VectorType)
def _widen(context: Any, builder: Any, source: Any, target: Any, value: Any) -> Any:
    if source != vector and target != scalar:
        first = builder.insert_element(ir.Constant(_VECTOR, None), value, _INDEX(0))
        value = _shuffle(builder, first, [0] * WIDTH)
    return _packed(builder, double_double.from_head(value)) if target == extended else value


def _shuffle(builder: Any, value: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(value, value, ir.Constant(ir.VectorType(_INDEX, WIDTH), lanes))


def _widest(argument_types: Any) -> VectorType:
    return next((kind for kind in (extended, vector) if kind in argument_types), scalar)


def _generator(on_vectors: Emitter, on_pairs: Emitter) -> Callable[..., Any]:
    """Emit an operation in the precision of its arguments."""

    def generate(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        if sig.args[0] != extended:
            return on_vectors(builder, *args)
        _keep_loops_rolled(builder)
        result = on_pairs(builder, *(_unpacked(builder, value) for value in args))
        return _packed(builder, result) if isinstance(result, Pair) else result

    return generate


def _define_operator(
    functions: list[Any], arity: int, on_vectors: Emitter, on_pairs: Emitter
) -> None:
    class Template(AbstractTemplate):
        def generic(self, args: Any, keywords: Any) -> Any:
            fits = all(isinstance(arg, VectorType | types.Float) for arg in args)
            if fits and len(args) == arity and any(isinstance(arg, VectorType) for arg in args):
                return signature(*[_widest(args)] * (1 + arity))
            return None

    for function in functions:
        infer_global(function)(Template)
        lower_builtin(function, *[VectorType] * arity)(_generator(on_vectors, on_pairs))


def _keep_loops_rolled(builder: Any) -> None:
    # Our loops are short and already vectors. Unrolling them costs more than it saves, and this
    # attribute is the one way to stop it for a single function.
    builder.function.attributes.add("optsize")


def _arithmetic(name: str) -> Emitter:
    def emit(builder: Any, *args: Any) -> Any:
        _keep_loops_rolled(builder)
        return getattr(builder, name)(*args, flags=("contract",))

    return emit


def _llvm_function(name: str) -> Emitter:
    return lambda builder, value: call_llvm(builder, name, value)


def _where_above(builder: Any, a: Any, b: Any, chosen: Any, otherwise: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), chosen, otherwise)


def _pair_where_above(builder: Any, a: Pair, b: Pair, chosen: Pair, otherwise: Pair) -> Pair:
    is_above = builder.fcmp_ordered(">", a.head, b.head)
    return double_double.select(builder, is_above, chosen, otherwise)


# One instruction on x86. Where either operand is NaN, the second is returned.
def _larger(where_above: Emitter) -> Emitter:
    return lambda builder, a, b: where_above(builder, a, b, a, b)


def _smaller(where_above: Emitter) -> Emitter:
    return lambda builder, a, b: where_above(builder, b, a, a, b)


_define_operator([operator.add, operator.iadd], 2, _arithmetic("fadd"), double_double.add)
_define_operator([operator.sub, operator.isub], 2, _arithmetic("fsub"), double_double.subtract)
_define_operator([operator.mul, operator.imul], 2, _arithmetic("fmul"), double_double.multiply)
_define_operator(
    [operator.truediv, operator.itruediv], 2, _arithmetic("fdiv"), double_double.divide
)
_define_operator([operator.neg], 1, _arithmetic("fneg"), double_double.negate)
_define_operator([abs], 1, _llvm_function("fabs"), double_double.absolute)
_define_operator([max], 2, _larger(_where_above), _larger(_pair_where_above))
_define_operator([min], 2, _smaller(_where_above), _smaller(_pair_where_above))


@infer_global(operator.add)
@infer_global(operator.iadd)
class _PointerOffset(AbstractTemplate):
    def generic(self, args: Any, keywords: Any) -> Any:
        if isinstance(args[0], PointerType) and isinstance(args[1], types.Integer):
            return signature(args[0], args[0], types.intp)
        return None


@lower_builtin(operator.add, PointerType, types.Integer)
@lower_builtin(operator.iadd, PointerType, types.Integer)
def _offset(context: Any, builder: Any, sig: Any, args: Any) -> Any:
    _keep_loops_rolled(builder)
    return builder.gep(args[0], [args[1]])


def intrinsic_of_vectors(result: Any, arity: int, on_vectors: Emitter, on_pairs: Emitter) -> Any:
    """`result` is a type, or None for a vector in the precision of the arguments."""

    def typed(*args: Any) -> Any:
        kind = _widest(args)
        return (result or kind)(*[kind] * arity), _generator(on_vectors, on_pairs)

    typers = {
        1: lambda context, a: typed(a),
        2: lambda context, a, b: typed(a, b),
        4: lambda context, a, b, c, d: typed(a, b, c, d),
    }
    return intrinsic(typers[arity])


def _partners() -> list[list[int]]:
    """For each round of a reduction, the lane that each lane is combined with."""
    halves = [WIDTH >> turn for turn in range(1, WIDTH.bit_length())]
    return [[lane ^ half for lane in range(WIDTH)] for half in halves]


def _across_lanes(combine: Emitter) -> Emitter:
    def emit(builder: Any, value: Any) -> Any:
        if value.type != _VECTOR:
            return value
        for partners in _partners():
            value = combine(builder, value, _shuffle(builder, value, partners))
        return builder.extract_element(value, _INDEX(0))

    return emit


def _pair_total(builder: Any, pair: Pair) -> Pair:
    for partners in _partners():
        swapped = Pair(*(_shuffle(builder, limb, partners) for limb in pair))
        pair = double_double.add(builder, pair, swapped)
    return pair


def _pair_sum(builder: Any, pair: Pair) -> Any:
    return builder.extract_element(_pair_total(builder, pair).head, _INDEX(0))


def _log_of_pair(builder: Any, pair: Pair) -> Pair:
    """To the precision of one double."""
    return double_double.from_head(call_llvm(builder, "log", pair.head))


def _on_heads(emit: Emitter) -> Emitter:
    return lambda builder, *pairs: emit(builder, *(pair.head for pair in pairs))


def _all_above(builder: Any, a: Any, b: Any) -> Any:
    mask = ir.IntType(WIDTH if a.type == _VECTOR else 1)
    bits = builder.bitcast(builder.fcmp_ordered(">", a, b), mask)
    return builder.icmp_unsigned("==", bits, mask(-1))


@intrinsic
def prefetch(context: Any, address: Any) -> Any:
    """Ask for the cache line at a pointer or an integer address. Any address is safe."""

    def generate(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        byte_pointer = ir.IntType(8).as_pointer()
        cast = builder.inttoptr if isinstance(address, types.Integer) else builder.bitcast
        kind = ir.FunctionType(ir.VoidType(), [byte_pointer, _INDEX, _INDEX, _INDEX])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        # To be read, into the second-level cache, as data.
        builder.call(function, [cast(args[0], byte_pointer), _INDEX(0), _INDEX(2), _INDEX(1)])
        return context.get_dummy_value()

    return types.void(address), generate


_lane_sum = _across_lanes(lambda builder, a, b: builder.fadd(a, b))
_lane_max = _across_lanes(_larger(_where_above))

splat = intrinsic_of_vectors(None, 1, *[lambda builder, value: value] * 2)
sqrt = intrinsic_of_vectors(None, 1, _llvm_function("sqrt"), double_double.square_root)
log = intrinsic_of_vectors(None, 1, _llvm_function("log"), _log_of_pair)
lane_sum = intrinsic_of_vectors(types.float64, 1, _lane_sum, _pair_sum)
lane_max = intrinsic_of_vectors(types.float64, 1, _lane_max, _on_heads(_lane_max))
# NaN is above nothing: all_above(a, b) is False, and where_above(a, b, x, y) gives y.
all_above = intrinsic_of_vectors(types.boolean, 2, _all_above, _on_heads(_all_above))
where_above = intrinsic_of_vectors(None, 4, _where_above, _pair_where_above)


def _limbs_at(builder: Any, numbers: Any, index: Any, limbs: int) -> list[Any]:
    first = builder.gep(numbers, [builder.mul(index, index.type(limbs))])
    return [builder.gep(first, [_INDEX(limb)]) for limb in range(limbs)]


def _spread(context: Any, builder: Any, places: list[Any]) -> list[Any]:
    return [context.cast(builder, builder.load(at), types.float64, vector) for at in places]


@intrinsic
def spread(context: Any, numbers: Any, index: Any, like: Any) -> Any:
    """numbers[index] in every lane, in the precision of the lanes `like`."""
    kind = like.dtype

    def generate(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        places = _limbs_at(builder, args[0], args[1], kind.limbs)
        if kind == extended:
            return _packed(builder, Pair(*_spread(context, builder, places)))
        return context.cast(builder, builder.load(places[0]), types.float64, kind)

    return kind(numbers, types.intp, like), generate


@intrinsic
def add_lanes_to(context: Any, totals: Any, index: Any, value: Any) -> Any:
    """totals[index] += the sum over lanes, in the precision of `value`."""

    def generate(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        places = _limbs_at(builder, args[0], args[1], value.limbs)
        if value != extended:
            limbs = [builder.fadd(builder.load(places[0]), _lane_sum(builder, args[2]))]
        else:
            old = Pair(*_spread(context, builder, places))
            new = double_double.add(builder, old, _pair_total(builder, _unpacked(builder, args[2])))
            limbs = [builder.extract_element(limb, _INDEX(0)) for limb in new]
        for limb, place in zip(limbs, places, strict=True):
            builder.store(limb, place)
        return context.get_dummy_value()

    return types.void(totals, types.intp, value), generate
