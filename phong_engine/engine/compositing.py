"""What the compositor asks of a view layer."""

import bpy

from .. import compat

_NOT_PASSES = ("Image", "Alpha", "GreasePencil", "Grease Pencil", "Freestyle")  # Combined, or Blender's own work


def passes_read(scene: bpy.types.Scene, layer: str) -> list[str]:
    """The names of the linked outputs. A link stays even while its pass is not on offer."""
    names = []
    for tree in filter(None, map(compat.compositor, bpy.data.scenes)):
        for link in tree.links:
            node = link.from_node
            ours = node.type == "R_LAYERS" and node.scene == scene.original and node.layer == layer
            if ours and not (link.is_muted or node.mute):
                names.append(link.from_socket.name)
    return [name for name in dict.fromkeys(names) if name not in _NOT_PASSES]


def reads_unseen() -> bool:
    """Whether a node may read passes that `passes_read` does not list: a Cryptomatte node, or one in a group."""
    trees = list(filter(None, map(compat.compositor, bpy.data.scenes)))
    groups = [tree for tree in bpy.data.node_groups if tree.type == "COMPOSITING" and tree not in trees]
    return any(
        node.type == "CRYPTOMATTE_V2" or (node.type == "R_LAYERS" and tree in groups)
        for tree in (*trees, *groups)
        for node in tree.nodes
    )
