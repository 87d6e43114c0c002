"""Writing nodes into a tree."""

from typing import Any

import bpy

_COLUMN, _ROW = 240, 200  # the room that a node gets in the editor


class Builder:
    """With a `prefix`, nodes are named in order and those of an earlier build are kept, which spares a recompile."""

    def __init__(self, tree: Any, prefix: str = "") -> None:
        self.tree, self.prefix = tree, prefix
        self.made: list[Any] = []

    def node(self, kind: str, inputs: dict[Any, Any] | None = None, **values: Any) -> Any:
        """An input is a value, a socket, or a node that stands for its first output."""
        kind, name = (
            kind if kind.startswith(("Node", "Geometry")) else f"ShaderNode{kind}",
            f"{self.prefix} {len(self.made)}",
        )
        node = self.tree.nodes.get(name) if self.prefix else None
        if node and node.bl_idname != kind:
            node = self.tree.nodes.remove(node)
        if node is None:
            node = self.tree.nodes.new(kind)
            node.name, node.select = name if self.prefix else node.name, False
        self.made.append(node)
        for key, value in values.items():
            if getattr(node, key) != value:
                setattr(node, key, value)
        for key, value in (inputs or {}).items():
            self.connect(value, node.inputs[key])
        return node

    def connect(self, value: Any, socket: Any) -> None:
        if isinstance(value, bpy.types.Node):
            value = next(output for output in value.outputs if output.enabled)
        if isinstance(value, bpy.types.NodeSocket):
            if not (socket.is_linked and socket.links[0].from_socket == value):
                self.tree.links.new(value, socket)
            return
        for link in socket.links:
            self.tree.links.remove(link)
        if value is not None:
            socket.default_value = (*value[:3], 1) if socket.type == "RGBA" else value

    def math(self, operation: str, *inputs: Any) -> Any:
        return self.node("Math", dict(enumerate(inputs)), operation=operation)

    def blend(self, kind: str, factor: Any, first: Any, second: Any) -> Any:
        return self.node("Mix", {0: factor, 6: first, 7: second}, data_type="RGBA", blend_type=kind)

    def drop_unused(self) -> None:
        for node in [node for node in self.tree.nodes if node.name.startswith(self.prefix) and node not in self.made]:
            self.tree.nodes.remove(node)

    def arrange(self, x: float, y: float) -> None:
        """In columns that run leftwards and down from the last node, which goes to (x, y)."""
        depths = dict.fromkeys(self.made, 0)
        for node in reversed(self.made):
            for link in (link for socket in node.inputs for link in socket.links if link.from_node in depths):
                depths[link.from_node] = max(depths[link.from_node], depths[node] + 1)
        for depth in set(depths.values()):
            top = y
            for node in (node for node in self.made if depths[node] == depth):
                node.location = x - depth * _COLUMN * 1.25, top
                top -= _ROW * (1.5 if node.type == "TEX_IMAGE" else 1)
