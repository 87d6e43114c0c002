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
