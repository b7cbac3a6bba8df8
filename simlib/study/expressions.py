"""The expressions of `derive` and `exclude`: parsed into a tree and walked, never executed."""

import ast
import functools
import math
import operator
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from fractions import Fraction
from typing import Any

from simlib.errors import StudyError, brief, unknown
from simlib.study import limits

Values = Mapping[str, Any]
Term = Callable[[Values], Any]
# Every decimal of so many digits survives the way through a float.
_DIGITS = 15


def _power(base: float, exponent: float) -> float:
    # In floats first, which overflow at once where whole numbers would fill the memory.
    rough = math.pow(base, exponent)
    whole = isinstance(base, int) and isinstance(exponent, int) and exponent >= 0
    return base**exponent if whole else rough


def _in_decimals(function: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
    """Compute with numbers as they are written, so that 1 - 0.7 - 0.3 is 0 and 3 * 0.1 is 0.3."""

    def apply(left: float, right: float) -> Any:
        rough = function(left, right)
        if type(rough) is not float or not math.isfinite(rough):
            return rough
        first, second = _as_written(left), _as_written(right)
        if first is None or second is None:
            return rough
        if function is not _power:
            exact = float(function(first, second))
            return rough if exact == rough else exact  # A fraction has no negative zero.
        is_small_whole = second.denominator == 1 and abs(second) <= _DIGITS
        return float(first ** int(second)) if is_small_whole else rough

    return apply


@functools.lru_cache(maxsize=4096, typed=True)
def _as_written(number: float) -> Fraction | None:
    """Return the decimal that a number stands for; None if it is too long to have been written."""
    if isinstance(number, int):
        return Fraction(number)
    text = f"{float(number):.{_DIGITS}g}"
    return Fraction(text) if float(text) == number else None


def _round(value: float, digits: int | None = None) -> float:
    if digits is not None and abs(digits) > 308:
        raise OverflowError
    return round(value, digits)


_ARITHMETIC: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul,
    ast.Div: operator.truediv, ast.FloorDiv: operator.floordiv, ast.Mod: operator.mod,
    ast.Pow: _power, ast.USub: operator.neg, ast.UAdd: operator.pos,
}  # fmt: skip
_COMPARISONS: dict[type, Callable[[Any, Any], Any]] = {
    ast.Eq: operator.eq, ast.NotEq: operator.ne, ast.Lt: operator.lt, ast.LtE: operator.le,
    ast.Gt: operator.gt, ast.GtE: operator.ge,
    ast.In: lambda item, items: item in items, ast.NotIn: lambda item, items: item not in items,
}  # fmt: skip
_FROM_MATH = ("sqrt", "exp", "log", "log2", "log10", "sin", "cos", "tan", "tanh", "floor", "ceil")
FUNCTIONS: dict[str, Callable[..., Any]] = {"abs": abs, "min": min, "max": max, "round": _round}
FUNCTIONS |= {name: getattr(math, name) for name in _FROM_MATH}
_CONSTANTS = {"pi": math.pi, "true": True, "false": False, "null": None}


class Expression:
    """Arithmetic and comparisons on the values called `known`. `names` are those that it uses."""

    def __init__(self, text: Any, known: Collection[str]) -> None:
        if not isinstance(text, str | int | float):
            raise StudyError(f'{brief(text)} is not an expression, such as "2 * a + b"')
        self.text = str(text).strip()
        self.names: set[str] = set()
        self._known = known
        if len(self.text) > limits.EXPRESSION_CHARACTERS:
            raise StudyError(
                f"the expression has {len(self.text):,} characters, more than the limit of "
                f"{limits.EXPRESSION_CHARACTERS:,}"
            )
        self._source = self.text.replace("\n", " ").replace("−", "-")
        try:
            tree = ast.parse(self._source, mode="eval")
        except (RecursionError, MemoryError):
            raise _too_deep() from None
        except (SyntaxError, ValueError) as error:
            why = getattr(error, "msg", error)
            raise StudyError(f"{brief(self.text)} is not an expression: {why}") from None
        self._term = self._read(tree.body, 1)
        self._margin = self._read_margin(tree.body)

    def __call__(self, values: Values) -> Any:
        """Return the value at one point, or raise `StudyError`."""
        try:
            return self._term(values)
        except StudyError:
            raise
        except OverflowError:
            raise StudyError(f"{brief(self.text)}: {_TOO_LARGE}") from None
        except (ArithmeticError, TypeError, ValueError) as error:
            raise StudyError(f"{brief(self.text)} cannot be computed: {error}") from None

    def margin(self, values: Values) -> float:
        """Return by how much a condition holds: for "a > 3" at a = 5, by 2. Negative if it fails.

        Parts that compare no numbers, or cannot be computed, count as 1 or -1.
        """
        return float(self._margin(values))

    def _read_margin(self, node: ast.expr) -> Term:
        match node:
            case ast.BoolOp(joint, parts):
                margins, pick = list(map(self._read_margin, parts)), isinstance(joint, ast.Or)
                return lambda values: (_sum_above_0 if pick else min)([m(values) for m in margins])
            case ast.UnaryOp(ast.Not(), operand):
                negated = self._read_margin(operand)
                return lambda values: -negated(values)
            case ast.Compare(left, [op, *more], [right, *rest]) if more:
                pairs = [ast.Compare(left, [op], [right]), ast.Compare(right, more, rest)]
                return self._read_margin(ast.BoolOp(ast.And(), [*pairs]))
        truth, sides = self._read(node, 1), []
        if isinstance(node, ast.Compare):
            sides = [self._read(side, 1) for side in (node.left, *node.comparators)]

        def margin(values: Values) -> float:
            holds, gap = True, 1.0
            with suppress(ArithmeticError, TypeError, ValueError):
                holds = bool(truth(values))
                gap = abs(sides[0](values) - sides[1](values)) if sides else gap
            return gap if holds else -gap

        return margin

    def _read(self, node: ast.expr, depth: int) -> Term:
        if depth > limits.EXPRESSION_NESTING:
            raise _too_deep()

        def read(*nodes: ast.expr) -> list[Term]:
            return [self._read(child, depth + 1) for child in nodes]

        match node:
            case ast.Constant(value=bool() | int() | float() | str() | None as constant):
                if isinstance(constant, int | float) and not _fits(constant):
                    raise StudyError(f"{brief(self.text)}: {_TOO_LARGE}")
                return lambda _: constant
            case ast.Name() | ast.Attribute() if name := _dotted(node):
                return self._name(name)
            case ast.BinOp(left, op, right) if type(op) in _ARITHMETIC:
                arithmetic = _ARITHMETIC[type(op)]
                return _on_numbers(_in_decimals(arithmetic), read(left, right))
            case ast.UnaryOp(sign, operand) if type(sign) in _ARITHMETIC:
                return _on_numbers(_ARITHMETIC[type(sign)], read(operand))
            case ast.UnaryOp(ast.Not(), operand):
                (negated,) = read(operand)
                return lambda values: not negated(values)
            case ast.BoolOp(joint, parts):
                return _joined(read(*parts), until=isinstance(joint, ast.Or))
            case ast.Compare(left, ops, others) if all(type(o) in _COMPARISONS for o in ops):
                return _chain([_COMPARISONS[type(o)] for o in ops], read(left, *others))
            case ast.IfExp(test, body, orelse):
                condition, yes, no = read(test, body, orelse)
                return lambda values: yes(values) if condition(values) else no(values)
            case ast.List(items) | ast.Tuple(items):
                members = read(*items)
                return lambda values: [member(values) for member in members]
            case ast.Call(ast.Name(function), arguments, []):
                if function not in FUNCTIONS:
                    raise unknown("function", function, FUNCTIONS)
                return _on_numbers(FUNCTIONS[function], read(*arguments))
        part = ast.get_source_segment(self._source, node) or self.text
        hint = "; a power is written **" if "^" in part else ""
        raise StudyError(
            f"{brief(part)} is not allowed{hint} (allowed: parameters, numbers, quoted text, "
            f"lists, + - * / // % **, comparisons, in, and, or, not, if else, "
            f"{', '.join(FUNCTIONS)})"
        )

    def _name(self, name: str) -> Term:
        if name in self._known:
            self.names.add(name)
            return operator.itemgetter(name)
        if name not in _CONSTANTS:
            raise unknown("name", name, self._known)
        return lambda _: _CONSTANTS[name]


_TOO_LARGE = "a number is too large (allowed: finite, and whole numbers within 64 bits)"


def _too_deep() -> StudyError:
    return StudyError(
        f"the expression nests deeper than the limit of {limits.EXPRESSION_NESTING} levels"
    )


def _dotted(node: ast.expr) -> str:
    parts = []
    while isinstance(node, ast.Attribute):
        parts.append(node.attr)
        node = node.value
    return ".".join([node.id, *reversed(parts)]) if isinstance(node, ast.Name) else ""


def _fits(number: float) -> bool:
    return abs(number) < 2**63 if isinstance(number, int) else math.isfinite(number)


def _on_numbers(function: Callable[..., Any], terms: list[Term]) -> Term:
    def apply(values: Values) -> Any:
        numbers = [term(values) for term in terms]
        for number in numbers:
            if not isinstance(number, int | float):
                raise TypeError(f"{brief(number)} is not a number")
        if not _fits(result := function(*numbers)):
            raise OverflowError
        return result

    return apply


def _joined(terms: list[Term], until: bool) -> Term:
    def apply(values: Values) -> Any:
        for term in terms:
            if bool(result := term(values)) is until:
                break
        return result

    return apply


def _sum_above_0(margins: list[float]) -> float:
    """Return the margin of an `or`, all of whose true parts must be undone."""
    return sum(margin for margin in margins if margin > 0) or max(margins)


def _chain(comparisons: list[Callable[[Any, Any], Any]], terms: list[Term]) -> Term:
    def apply(values: Values) -> bool:
        left = terms[0](values)
        for compare, term in zip(comparisons, terms[1:], strict=True):
            if not compare(left, right := term(values)):
                return False
            left = right
        return True

    return apply
