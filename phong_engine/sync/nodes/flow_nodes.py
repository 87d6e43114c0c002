"""Readers for the nodes that choose, bundle or repeat other values. They are resolved as the tree is read."""

from typing import Any, NamedTuple

import numpy as np

from ...core.materials import mixing
from ...core.nodes import maths
from ...core.scene.graph import Node, Value, apply, constant, marked
from ...core.support.arrays import column
from .tree import Outputs, Reader, Scope, unlinked

_MOST_REPEATS = 128


class Closure(NamedTuple):
    scope: Scope
    output: Any


def _items(sockets: Any) -> list[Any]:
    return [socket for socket in sockets if socket.identifier.startswith("Item_")]


def _chosen(read: Reader, index: Value, sockets: list[Any]) -> Any:
    """The input of that number. Only a choice that varies over the surface reads them all."""
    result = unlinked(read.node.outputs[0], empty=True)
    if not isinstance(index, Node):
        number = int(constant(index).item())
        return read.scope.input(sockets[number]) if 0 <= number < len(sockets) else result
    for number, socket in enumerate(sockets):
        mask, value = (
            marked(apply(maths.math, index, float(number), 0.1, operation="COMPARE"), "sharp"),
            read.scope.input(socket),
        )
        if socket.type == "SHADER":
            result = mixing.added(result, mixing.scaled(value, mask))
        elif isinstance(value, Node | np.ndarray | float):
            result = apply(np.where, mask, value, result)
        else:
            read.complain("it can only choose between these by a constant; the first is used")
            return value
    return result


def menu_switch(read: Reader) -> Outputs:
    names, menu, flags = [item.name for item in read.node.enum_items], read[0], _items(read.node.outputs)
    number = names.index(menu) if menu in names else -1
    picked = {socket.identifier: float(place == number) for place, socket in enumerate(flags)}
    return {"Output": _chosen(read, float(number), _items(read.node.inputs)), **picked}


def _by_name(read: Reader, given: Any) -> dict[str, Any]:
    """Outputs from a bundle, which holds each name's value and socket type."""
    return {socket.identifier: read.scope.unpacked(given, socket) for socket in _items(read.node.outputs)}


def _bundle(read: Reader) -> Any:
    return {socket.name: (read.scope.input(socket), socket.type) for socket in _items(read.node.inputs)}


def join_bundles(read: Reader) -> Any:
    links = [link for link in read.scope.tree.links if link.to_node == read.node and not link.is_muted]
    joined: dict[str, Any] = {}
    for link in sorted(links, key=lambda link: link.multi_input_sort_id):
        joined |= read.scope.output(link.from_node, link.from_socket) or {}
    return {"*": joined}


def _zone_input(scope: Scope, output: Any) -> Any:
    return next((node for node in scope.tree.nodes if getattr(node, "paired_output", None) == output), None)


def evaluate_closure(read: Reader) -> Outputs:
    closure, given = read[0], _bundle(read)
    if not isinstance(closure, Closure) or (start := _zone_input(*closure)) is None:
        return _by_name(read, given)
    inner = closure.scope.zone(start, _by_name(Reader(closure.scope, start), given))
    return _by_name(read, _bundle(Reader(inner, closure.output)))


def repeat(read: Reader) -> Outputs:
    if (start := Reader(read.scope, _zone_input(read.scope, read.node))).node is None:
        return {}
    count = start["Iterations"]
    if isinstance(count, Node) or constant(count).item() > _MOST_REPEATS:
        read.complain(f"only a constant number of up to {_MOST_REPEATS} iterations is supported")
    values = {socket.identifier: read.scope.input(socket) for socket in _items(start.node.inputs)}
    for iteration in range(1 if isinstance(count, Node) else min(int(constant(count).item()), _MOST_REPEATS)):
        inner = read.scope.zone(start.node, values | {"Iteration": column(iteration)})
        values = {socket.identifier: inner.input(socket) for socket in _items(read.node.inputs)}
    return values


def integer_math(read: Reader) -> Outputs:
    count, _ = maths.INTEGER_MATH[operation := read.node.operation]
    return {"*": apply(maths.integer_math, *read.each(*range(count)), operation=operation)}


def scene_time(read: Reader) -> Outputs:
    images = read.scope.compilation.images  # they follow the frame too
    return {"Frame": float(images.frame), "Seconds": images.frame / images.fps}


READERS: dict[str, Any] = {
    "MENU_SWITCH": menu_switch,
    "INDEX_SWITCH": lambda read: {"*": _chosen(read, read[0], _items(read.node.inputs))},
    "SWITCH": lambda read: {"*": _chosen(read, read[0], list(read.node.inputs)[1:])},
    "NodeCombineBundle": lambda read: {"*": _bundle(read)},
    "NodeSeparateBundle": lambda read: _by_name(read, read[0]),
    "NodeJoinBundle": join_bundles,
    "NodeClosureOutput": lambda read: {"*": Closure(read.scope, read.node)},
    "NodeEvaluateClosure": evaluate_closure,
    "REPEAT_OUTPUT": repeat,
    "NodeEnableOutput": lambda read: {"*": read["Value"]},
    "NodeImplicitConversion": lambda read: {"*": read[0]},
    "WARNING": lambda read: {"*": read["Show"]},
    "BOOLEAN_MATH": lambda read: {"*": apply(maths.logic, *read.each(0, 1), operation=read.node.operation)},
    "INTEGER_MATH": integer_math,
    "FunctionNodeGetVectorComponent": lambda read: {"*": apply(maths.component, *read.each(0, 1))},
    "INPUT_BOOL": lambda read: {"*": column(read.node.boolean)},
    "INPUT_INT": lambda read: {"*": column(read.node.integer)},
    "INPUT_VECTOR": lambda read: {"*": column([*read.node.vector, 0.0][:3])},
    "FunctionNodeInputMenu": lambda read: {"*": read.node.value},
    "INPUT_SCENE_TIME": scene_time,
}
