"""The plain description of a node tree, and its evaluation."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, fields, is_dataclass, replace
from typing import Any, TypeAlias

import numpy as np

from ..support.arrays import Array, column

# An attribute's kind and name, where "" is the default one. The kinds on a mesh are uv, tangent, color,
# generated, named, derived and corner; OBJECT, INSTANCER, VIEW_LAYER and PARTICLE are properties of instances.
AttributeKey = tuple[str, str]


@dataclass(frozen=True, eq=False)
class Node:
    """`function(*values of the inputs, **options)`.

    The function goes to the workers by its name, so it is one of the core's or numpy's, and no lambda.
    A node that `looks` at the surface gets the context and its inputs unevaluated instead.
    """

    function: Callable[..., Array]
    inputs: tuple["Value", ...] = ()
    options: Mapping[str, Any] = field(default_factory=dict)
    looks: bool = False
    # "filtered": a texture that averages itself over its footprint. "sharp": it makes edges that need anti-aliasing.
    # "picture": an image or a sky. "ray": it depends on the kind of ray. "lit": it reads the lamps.
    # "traces": it sends rays.
    traits: tuple[str, ...] = ()


Value: TypeAlias = Node | Array | float | tuple[float, ...]


def constant(value: Value) -> Array:
    assert not isinstance(value, Node)
    return value if isinstance(value, np.ndarray) and value.ndim == 2 else column(value)


def finite(values: Array) -> Array:
    """float32 with NaN and infinity taken out, so that one bad node cannot spoil a picture."""
    values = values.astype(np.float32, copy=False)
    if not np.abs(values).max(initial=0) < 1e12:
        return np.clip(np.nan_to_num(values, posinf=0, neginf=0), -1e12, 1e12)
    return values


def apply(function: Callable[..., Array], *inputs: Value, **options: Any) -> Value:
    """A node, or straight away its result if all its inputs are constant."""
    if any(isinstance(value, Node) for value in inputs):
        return Node(function, inputs, options)
    with np.errstate(all="ignore"):
        return finite(function(*map(constant, inputs), **options))


def look(function: Callable[..., Array], *inputs: Value, **options: Any) -> Node:
    return Node(function, inputs, options, looks=True)


def equals(value: Value, number: float) -> bool:
    return not isinstance(value, Node) and all(each == number for each in constant(value).ravel().tolist())


def may_be_nonzero(value: Value) -> bool:
    return not equals(value, 0)


def times(*factors: Value) -> Value:
    """A product that folds away zeros and ones, so that an unused feature costs nothing."""
    product: Value = 1.0
    for factor in factors:
        if equals(factor, 0):
            return 0.0
        if not equals(factor, 1):
            product = factor if equals(product, 1) else apply(np.multiply, product, factor)
    return product


def plus(a: Value, b: Value) -> Value:
    return b if equals(a, 0) else a if equals(b, 0) else apply(np.add, a, b)


def complement(value: Value) -> Value:
    return apply(np.subtract, 1.0, value)


def marked(value: Value, *traits: str) -> Value:
    return replace(value, traits=(*value.traits, *traits)) if isinstance(value, Node) else value


def nodes_in(values: Iterable[Value | None]) -> set[Node]:
    """The nodes that the values come from, however far up."""
    seen: set[Node] = set()
    waiting = list(values)
    while waiting:
        if isinstance(node := waiting.pop(), Node) and node not in seen:
            seen.add(node)
            waiting += node.inputs
    return seen


def has_trait(values: Iterable[Value | None], trait: str) -> bool:
    return any(trait in node.traits for node in nodes_in(values))


def attributes_read(values: Iterable[Value | None]) -> frozenset[AttributeKey]:
    """The mesh attributes that nodes name in a `key` option."""
    return frozenset(node.options["key"] for node in nodes_in(values) if "key" in node.options)


@dataclass(frozen=True, eq=False)
class _Whole:
    """Something large, which is only taken apart to be compared with another."""

    item: object

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Whole) and (
            self.item is other.item or description(self.item) == description(other.item)
        )


def description(value: object, whole: tuple[type, ...] = ()) -> list[object]:
    """Equal for two graphs that were built alike, so that what is costly to derive from one can be kept.

    It also takes apart what holds graphs, such as materials. Objects of the `whole` classes are not copied.
    """
    numbers: dict[int, int] = {}
    lines: list[object] = []

    def describe(item: object) -> object:
        if isinstance(item, np.ndarray):
            return item.shape, item.tobytes()
        if isinstance(item, list | tuple):
            return list(map(describe, item))
        if isinstance(item, Mapping):
            return {name: describe(each) for name, each in item.items()}
        if isinstance(item, whole):
            return _Whole(item)
        if not is_dataclass(item) or isinstance(item, type):
            return item
        if id(item) not in numbers:
            lines.append([describe(getattr(item, each.name)) for each in fields(item)])
            numbers[id(item)] = len(lines)
        return "line", numbers[id(item)]

    return [describe(value), lines]
