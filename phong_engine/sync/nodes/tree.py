"""Following a node tree's links through groups, reroutes and muted nodes."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...core.materials.mixing import Shader
from ...core.materials.shaders import Lobes, diffuse
from ...core.nodes import color, inputs, maths
from ...core.scene.graph import Value, apply, look
from ...core.support.arrays import column
from ..appearance.color_spaces import from_rec709, luminance_weights
from ..appearance.images import Images

Outputs = Mapping[str, Value | Shader]
PHONG_BSDF = "phong_bsdf"  # the custom property that marks that node group
_COLORS = ("RGBA", "VECTOR", "ROTATION")
_NUMBERS = ("VALUE", "INT", "BOOLEAN")
_OPAQUE = ("MENU", "BUNDLE", "CLOSURE")  # they carry no numbers, and convert to nothing else


@dataclass
class Compilation:
    """What the nodes of one material, world or light share."""

    readers: Mapping[str, Callable[["Reader"], Outputs]]
    images: Images
    lobes: Lobes
    complain: Callable[[str], None]
    has_phong: bool = False  # whether a Phong BSDF was read
    has_reflection: bool = False  # whether one of Blender's shaders was, whose reflection needs scene light


def grey(value: Value) -> Value:
    return apply(color.luminance, value, luminance_weights())


def working_color(color: Value) -> Value:
    """A colour in sRGB's primaries, taken to the working space."""
    matrix = from_rec709()
    return color if matrix is None else apply(maths.affine, color, matrix=matrix)


def _convert(value: Any, source: str, target: str) -> Any:
    """Blender's implicit conversions between socket types."""
    if source in _OPAQUE or target in _OPAQUE:
        return value if source == target else {} if target in (*_OPAQUE, "SHADER") else _convert(0.0, "VALUE", target)
    if source == "SHADER":
        return value if target == "SHADER" else _convert(0.0, "VALUE", target)
    if target == "SHADER":
        return {"emission": _convert(value, source, "RGBA")}
    if target in _COLORS:
        return value if source in _COLORS else apply(maths.to_vector, value)
    if source in _COLORS:
        value = grey(value) if source == "RGBA" else apply(maths.mean, value)
    if target != source and target in ("INT", "BOOLEAN"):
        return apply(np.trunc, value) if target == "INT" else apply(maths.math, value, 0.0, operation="GREATER_THAN")
    return value


def unlinked(socket: Any, empty: bool = False) -> Any:
    """The socket's own value, or if `empty` the zero of its type."""
    if socket.type in ("SHADER", "BUNDLE", "CLOSURE"):
        return {}
    value: Any = getattr(socket, "default_value", 0.0)
    if socket.type == "MENU":
        return value
    if empty:
        return column([0.0] * (3 if socket.type in _COLORS else 1))
    if socket.type in _COLORS:
        return column([*value, 0.0][:3])
    return column(value if socket.type in _NUMBERS else 0.0)


class Scope:
    """One tree: the material's own, or a group as one group node uses it."""

    def __init__(self, compilation: Compilation, tree: Any, caller: "Reader | None" = None) -> None:
        self.compilation, self.tree, self.caller = compilation, tree, caller
        self.links = {link.to_socket.as_pointer(): link for link in tree.links if not link.is_muted}
        self._outputs: dict[int, Outputs] = {}
        self._groups: dict[int, Scope] = {}
        self._open: set[int] = set()
        self._outer: Scope | None = None  # if this is one round of a zone: the scope of the nodes outside it
        self._inside: set[int] = set()

    def zone(self, start: Any, values: Outputs) -> "Scope":
        """The tree with a zone's input node giving these values."""
        inner = Scope(self.compilation, self.tree, self.caller)
        inner._outer, inner._outputs[start.as_pointer()], inner._inside = self, values, {start.as_pointer()}
        ends = [(link.from_node.as_pointer(), link.to_node.as_pointer()) for link in self.tree.links]
        pairs = [
            (node.as_pointer(), end.as_pointer())
            for node in self.tree.nodes
            if (end := getattr(node, "paired_output", None))
        ]
        ends += [*pairs, *(pair[::-1] for pair in pairs)]
        while more := {to for source, to in ends if source in inner._inside} - inner._inside:
            inner._inside |= more
        return inner

    def unpacked(self, bundle: Any, socket: Any) -> Any:
        """What a bundle holds for a socket of that name."""
        found = bundle.get(socket.name)
        return unlinked(socket, empty=True) if found is None else _convert(found[0], found[1], socket.type)

    def input(self, socket: Any, default: Any = None) -> Any:
        """The value at an input socket; `default` replaces the socket's own when nothing is linked."""
        link = self.links.get(socket.as_pointer())
        value = None
        if link and link.from_socket.enabled:
            pointer = link.from_socket.as_pointer()
            if pointer in self._open or (not link.is_valid and self._leads_to(link.from_node, link.to_node)):
                self.compilation.complain(f'node "{link.to_node.name}" is part of a cycle; that link is ignored')
            else:
                self._open.add(pointer)
                value = self.output(link.from_node, link.from_socket, default is not None)
                self._open.remove(pointer)
        if value is None:
            return unlinked(socket) if default is None else default
        return _convert(value, link.from_socket.type, socket.type)  # type: ignore[union-attr]

    def upstream(self, node: Any) -> list[Any]:
        """The node and all that feed it, nearest first."""
        found = [node]
        for current in found:
            links = (self.links.get(socket.as_pointer()) for socket in current.inputs)
            found += [new for new in dict.fromkeys(link.from_node for link in links if link) if new not in found]
        return found

    def _leads_to(self, node: Any, other: Any) -> bool:
        return other in self.upstream(node)

    def _passed(self, socket: Any, output: Any, only_linked: bool) -> Any:
        """The value of an input that is handed on to an output as it is."""
        if socket is None or (only_linked and socket.as_pointer() not in self.links):
            return None
        return _convert(self.input(socket), socket.type, output.type)

    def output(self, node: Any, socket: Any, has_default: bool = False) -> Any:
        """The value at an output socket, or None if it amounts to no link at all."""
        if self._outer and node.as_pointer() not in self._inside:
            return self._outer.output(node, socket, has_default)
        if node.mute:
            through = next((link.from_socket for link in node.internal_links if link.to_socket == socket), None)
            return self._passed(through, socket, only_linked=has_default)
        if node.type == "REROUTE":
            return self._passed(node.inputs[0], socket, only_linked=True)
        if node.type == "GROUP_INPUT":
            outer = self.caller and find(self.caller.node.inputs, socket.identifier)
            only_linked = bool(outer and has_default and outer.hide_value)
            return self.caller and self.caller.scope._passed(outer, socket, only_linked)
        kind = PHONG_BSDF if node.type == "GROUP" and node.node_tree and node.node_tree.get(PHONG_BSDF) else node.type
        if kind == "GROUP":
            return self._from_group(node, socket)

        if node.as_pointer() not in self._outputs:
            read = self.compilation.readers.get(kind)
            self._outputs[node.as_pointer()] = read(Reader(self, node)) if read else {}
        outputs = self._outputs[node.as_pointer()]
        for name in (socket.identifier, "*"):
            if name in outputs:
                return outputs[name]
        part = f'output "{socket.name}" of ' if outputs else ""
        kind = "" if node.name.startswith(node.bl_label) else f" ({node.bl_label})"
        self.compilation.complain(f'{part}node "{node.name}"{kind} is not supported; a stand-in is used')
        return self._stand_in(node, socket)

    def _from_group(self, node: Any, socket: Any) -> Any:
        if node.node_tree is None or node.node_tree.is_missing:
            self.compilation.complain(f'the group of node "{node.name}" is missing; a stand-in is used')
            return self._stand_in(node, socket)
        if node.as_pointer() not in self._groups:
            self._groups[node.as_pointer()] = Scope(self.compilation, node.node_tree, Reader(self, node))
        ends = [inner for inner in node.node_tree.nodes if inner.type == "GROUP_OUTPUT"]
        end = next((inner for inner in ends if inner.is_active_output), ends[0] if ends else None)
        return end and self._groups[node.as_pointer()]._passed(find(end.inputs, socket.identifier), socket, False)

    def _stand_in(self, node: Any, socket: Any) -> Any:
        """A matte surface for a shader, the normal for a normal, else a like input or mid grey."""
        if socket.type == "SHADER":
            tint = next((other for other in node.inputs if other.type == "RGBA"), None)
            return diffuse(self.input(tint) if tint else 0.8)
        if "Normal" in socket.identifier:
            return look(inputs.normal)
        like = [other for other in node.inputs if other.type == socket.type and other.enabled]
        like = [other for other in like if other.as_pointer() in self.links or other.type == "RGBA"]
        if like and (socket.type == "RGBA" or not node.type.startswith("TEX_")):
            return self.input(like[0])
        return _convert(1.0 if node.type == "TEX_IES" else 0.5, "VALUE", socket.type)


def find(sockets: Any, identifier: str) -> Any:
    return next((socket for socket in sockets if socket.identifier == identifier), None)


@dataclass
class Reader:
    """One node as its reader function sees it: `reader["Color"]` is the value at that input."""

    scope: Scope
    node: Any

    def __getitem__(self, key: str | int) -> Any:
        return self.get(key)

    def get(self, key: str | int, default: Any = None) -> Any:
        socket = self.node.inputs[key] if isinstance(key, int) else find(self.node.inputs, key)
        return default if socket is None else self.scope.input(socket, default)

    def each(self, *keys: str | int) -> list[Any]:
        return [self[key] for key in keys]

    def linked(self, identifier: str) -> bool:
        socket = find(self.node.inputs, identifier)
        return socket is not None and socket.as_pointer() in self.scope.links

    def gives(self, identifier: str) -> bool:
        """Whether an output is linked."""
        socket = find(self.node.outputs, identifier)
        return socket is not None and any(link.from_socket == socket for link in self.scope.links.values())

    def normal(self) -> Value:
        return self.get("Normal", look(inputs.normal))

    def complain(self, problem: str) -> None:
        self.scope.compilation.complain(f'node "{self.node.name}": {problem}')
