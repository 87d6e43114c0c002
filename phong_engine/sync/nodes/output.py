"""Compiling a whole tree, from its active output node."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from ...core.materials.mixing import Shader
from ...core.materials.shaders import Lobes, diffuse
from ...core.nodes import inputs
from ...core.nodes.maths import to_vector
from ...core.scene.graph import Node, Value, apply, look, may_be_nonzero
from ...core.scene.material import COEFFICIENTS, Medium
from ..appearance.images import Images
from . import (
    converter_nodes,
    flow_nodes,
    input_nodes,
    pattern_nodes,
    phong_node,
    shader_nodes,
    texture_nodes,
    volume_nodes,
)
from .tree import PHONG_BSDF, Compilation, Reader, Scope

READERS: dict[str, Any] = {
    **shader_nodes.READERS,
    **input_nodes.READERS,
    **texture_nodes.READERS,
    **converter_nodes.READERS,
    **pattern_nodes.READERS,
    **volume_nodes.READERS,
    **flow_nodes.READERS,
    PHONG_BSDF: phong_node.read_phong,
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


class Compiled(NamedTuple):
    surface: Shader  # empty if nothing is there, which renders black
    medium: Medium | None = None
    aovs: Mapping[str, Value] = {}
    is_exact: bool = False  # whether it holds Phong's own coefficients, rather than aiming at Cycles' picture
    displacement: Value | None = None


def _aovs(scope: Scope, wanted: Mapping[str, str]) -> dict[str, Value]:
    """The values at the AOV Output nodes, as colours; `wanted` gives each name's type."""
    found: dict[str, Value] = {}
    for node in scope.tree.nodes if wanted else ():
        if node.type == "OUTPUT_AOV" and node.aov_name in wanted and not node.mute:
            found[node.aov_name] = apply(to_vector, Reader(scope, node)[wanted[node.aov_name].title()])
        elif node.type == "GROUP" and node.node_tree and not node.mute:
            found |= _aovs(Scope(scope.compilation, node.node_tree, Reader(scope, node)), wanted)
    return found


def compile_tree(
    tree: Any,
    images: Images,
    complain: Callable[[str], None],
    lobes: Lobes | None = None,
    aovs: Mapping[str, str] | None = None,
    method: str = "BUMP",
) -> Compiled:
    """The `method` of displacement may also be DISPLACEMENT or BOTH."""
    try:
        scope = Scope(Compilation(READERS, images, lobes or Lobes(False), complain), tree)
        if (output := _output_reader(scope)) is None:
            return Compiled({})
        shader: Shader = {name: value for name, value in output["Surface"].items() if name in (*COEFFICIENTS, "normal")}
        medium = volume_nodes.medium_of(output["Volume"]) if output.linked("Volume") else None
        if output.linked("Volume") and not output.linked("Surface"):
            return Compiled({"clear": 1.0}, medium)
        offset, extra = output.get("Displacement", 0.0), _aovs(scope, aovs or {})
    except RecursionError:
        complain("its chain of nodes is too long; a plain grey is used")
        return Compiled(diffuse(0.8))
    moves = method != "BUMP" and may_be_nonzero(offset)
    if isinstance(offset, Node) and method != "DISPLACEMENT":
        height = look(inputs.height_of, offset)
        normal = look(inputs.bump, height, 1.0, 1.0, shader.get("normal", look(inputs.normal)))
        shader = shader | {"normal": look(inputs.at_rest, normal, key=inputs.DISPLACED) if moves else normal}
    is_exact = scope.compilation.has_phong and not scope.compilation.has_reflection
    return Compiled(shader, medium, extra, is_exact, apply(to_vector, offset) if moves else None)
