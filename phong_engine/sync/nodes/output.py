"""Compiling a whole tree, from its active output node."""

from collections.abc import Callable
from typing import Any

from ...core.materials.shaders import Lobes, Shader, diffuse
from ...core.nodes import inputs
from ...core.scene.graph import Node, look
from ..images import Images
from . import converter_nodes, input_nodes, shader_nodes, texture_nodes
from .tree import Compilation, Reader, Scope

READERS: dict[str, Any] = {
    **shader_nodes.READERS,
    **input_nodes.READERS,
    **texture_nodes.READERS,
    **converter_nodes.READERS,
}


def output_node(tree: Any) -> Any:
    """The output that Cycles would use, else EEVEE's."""
    return tree.get_output_node("CYCLES") or tree.get_output_node("EEVEE")


def _output_reader(scope: Scope) -> Reader | None:
    """The output may be inside a group."""
    if node := output_node(scope.tree):
        return Reader(scope, node)
    groups = (node for node in scope.tree.nodes if node.type == "GROUP" and node.node_tree)
    inner = (_output_reader(Scope(scope.compilation, node.node_tree, Reader(scope, node))) for node in groups)
    return next(filter(None, inner), None)


def compile_tree(tree: Any, images: Images, complain: Callable[[str], None], lobes: Lobes | None = None) -> Shader:
    """The shader at the Surface output. With nothing there it is empty, which renders black."""
    try:
        output = _output_reader(Scope(Compilation(READERS, images, lobes or Lobes(False), complain), tree))
        if output is None:
            return {}
        shader: Shader = output["Surface"]
        if output.linked("Volume"):
            complain("volumes are not supported and are left out")
            if not output.linked("Surface"):
                return {"clear": 1.0}
        offset = output.get("Displacement", 0.0)
    except RecursionError:
        complain("its chain of nodes is too long; a plain grey is used")
        return diffuse(0.8)
    if isinstance(offset, Node):
        height = look(inputs.height_of, offset)
        return shader | {"normal": look(inputs.bump, height, 1.0, 1.0, shader.get("normal", look(inputs.normal)))}
    return shader
