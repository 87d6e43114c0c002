"""What all panels share."""

import textwrap
from typing import Any

import bpy

from .. import ENGINE_ID, compat
from ..sync.nodes.output import output_node
from ..sync.nodes.tree import PHONG_BSDF
from ..write_lock import unlocked

_WIDE = 290  # pixels. In a narrower editor the labels need the room that the dots for keyframes would take


class Panel(bpy.types.Panel):
    """Subclasses name the context member they edit as `subject`, and fill in `body`."""

    bl_space_type: Any = "PROPERTIES"
    bl_region_type: Any = "WINDOW"
    COMPAT_ENGINES = {ENGINE_ID}
    subject = "scene"
    switch = ""  # a Phong setting to show in the header; the body is greyed while it is off

    @classmethod
    def poll(cls, context: Any) -> bool:
        owner = getattr(context, cls.subject, None)
        return context.engine == ENGINE_ID and owner is not None and cls.applies(owner)

    @classmethod
    def applies(cls, owner: Any) -> bool:
        return True

    def draw(self, context: Any) -> None:
        layout: Any = self.layout
        owner = getattr(context, self.subject)
        layout.use_property_split = True
        is_wide = context.region.width / context.preferences.system.ui_scale >= _WIDE
        layout.use_property_decorate = is_wide and self.subject not in ("scene", "view_layer")
        layout.active = not self.switch or getattr(owner.phong, self.switch)
        unlocked(self.body, layout, owner, context)

    def body(self, layout: Any, owner: Any, context: Any) -> None:
        raise NotImplementedError


class MaterialPanel(Panel):
    bl_context = "material"
    subject = "material"

    @classmethod
    def applies(cls, material: Any) -> bool:
        return not material.is_grease_pencil


class SwitchedPanel(Panel):
    def draw_header(self, context: Any) -> None:
        layout: Any = self.layout
        layout.prop(getattr(context, self.subject).phong, self.switch, text="")


# Labels for the settings whose names do not fit a panel of the default width.
_SHORT = {
    "ambient_from_diffuse": "As Diffuse",
    "kt": "Transmit (kt)",
    "use_display": "Palette, Dither",
    "overwrite": "Paint Over",
    "use_backface_culling": "Cull Backfaces",
    "pass_alpha_threshold": "Alpha Cutoff",
    "material_override": "Material",
    "world_override": "World",
    "threads_mode": "Mode",
    "specular_intensity": "Specular",
    "diffuse_color": "Color",
    "pass_cryptomatte_depth": "Levels",
    "use_pass_cryptomatte_object": "Object",
    "use_pass_cryptomatte_material": "Material",
    "use_pass_cryptomatte_asset": "Asset",
}


def props(layout: Any, owner: Any, *names: str, active: bool = True, align: bool = False, heading: str = "") -> Any:
    column = layout.column(align=align, heading=heading)
    column.active = active
    for name in names:
        column.prop(owner, name, **{"text": _SHORT[name]} if name in _SHORT else {})
    return column


def note(layout: Any, context: Any, text: str, icon: str = "INFO") -> Any:
    """A box of text, wrapped to the editor's width."""
    box = layout.box()
    column = box.column(align=True)
    width = max(20, int((context.region.width / context.preferences.system.ui_scale - 75) / 6.4))
    for number, line in enumerate(textwrap.wrap(text, width)):
        column.label(text=line, icon="BLANK1" if number else icon, translate=False)
    return box


def labelled(layout: Any, text: str) -> Any:
    """A row for buttons that have no label of their own, in line with those that do."""
    split = layout.split(factor=0.4)
    label = split.row()
    label.alignment = "RIGHT"
    label.label(text=text)
    return split.row(align=True)


def _phong_inputs(layout: Any, tree: Any, output: Any, node: Any) -> None:
    """The Phong BSDF, with a Custom material's labels. Its sockets keep the short names that scripts use."""
    labelled(layout, "Surface").template_node_link(tree, output, output.inputs["Surface"])
    settings, column = bpy.types.Material.bl_rna.properties["phong"].fixed_type.properties, layout.column()  # type: ignore[attr-defined]
    for socket in node.inputs:
        own = settings.get(socket.name)
        row = labelled(column, _SHORT.get(socket.name) or (own.name if own else socket.name.title()))
        row.template_node_link(tree, node, socket)
        if not (socket.is_linked or socket.hide_value):
            row.use_property_split = False
            row.prop(socket, "default_value", text="")


def surface_nodes(layout: Any, owner: Any) -> bool:
    """Draw the inputs of the nodes at the Surface output. Returns whether nodes are in use."""
    tree = compat.node_tree(owner)
    if tree is None:
        layout.prop(owner, "use_nodes")
    elif output := output_node(tree):
        links = output.inputs["Surface"].links
        if links and getattr(links[0].from_node, "node_tree", None) and links[0].from_node.node_tree.get(PHONG_BSDF):
            _phong_inputs(layout, tree, output, links[0].from_node)
        else:
            layout.template_node_view(tree, output, output.inputs["Surface"])
    else:
        layout.label(text="No output node")
    return tree is not None
