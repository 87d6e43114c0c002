"""Add > Mesh: surfaces from formulas, with exact normals."""

import math
from typing import Any

import bpy
import numpy as np
from bpy.props import FloatProperty, FloatVectorProperty, IntProperty, IntVectorProperty, StringProperty
from bpy_extras.object_utils import AddObjectHelper, object_data_add

from ..modelling import exact_surfaces
from ..modelling.formula import FormulaError
from ..properties.fields import choice
from .base import finished

_TURN, _HALF = (0, math.tau), (-math.pi / 2, math.pi / 2)
_SHELL = "0.12*exp(0.14*u)"
PARAMETRIC_EXAMPLES: dict[str, dict[str, Any]] = {
    "Torus": {
        "x": "(1 + 0.4*cos(v))*cos(u)",
        "y": "(1 + 0.4*cos(v))*sin(u)",
        "z": "0.4*sin(v)",
        "u": _TURN,
        "v": _TURN,
    },
    "Sphere": {"x": "cos(v)*cos(u)", "y": "cos(v)*sin(u)", "z": "sin(v)", "u": _TURN, "v": _HALF},
    "Saddle": {"x": "u", "y": "v", "z": "(u^2 - v^2)/2", "u": (-1, 1), "v": (-1, 1)},
    "Moebius Strip": {
        "x": "(1 + v*cos(u/2))*cos(u)",
        "y": "(1 + v*cos(u/2))*sin(u)",
        "z": "v*sin(u/2)",
        "u": _TURN,
        "v": (-0.35, 0.35),
    },
    "Shell": {
        "x": f"{_SHELL}*(1 + 0.9*cos(v))*cos(u)",
        "y": f"{_SHELL}*(1 + 0.9*cos(v))*sin(u)",
        "z": f"1.5 + {_SHELL}*(0.9*sin(v) - 2)",
        "u": (-2 * math.pi, 4 * math.pi),
        "v": _TURN,
    },
}
IMPLICIT_EXAMPLES: dict[str, dict[str, Any]] = {
    "Sphere": {"formula": "x^2 + y^2 + z^2 - 1", "extent": 1.5},
    "Torus": {"formula": "(sqrt(x^2 + y^2) - 1)^2 + z^2 - 0.4^2", "extent": 1.5},
    "Rounded Cube": {"formula": "x^6 + y^6 + z^6 - 1", "extent": 1.5},
    "Tangle": {"formula": "x^4 + y^4 + z^4 - 5*(x^2 + y^2 + z^2) + 11.8", "extent": 2.6},
    "Gyroid": {"formula": "sin(3*x)*cos(3*y) + sin(3*y)*cos(3*z) + sin(3*z)*cos(3*x)", "extent": 1.5},
}


def _examples(examples: dict[str, dict[str, Any]]) -> Any:
    def fill_in(self: Any, context: Any) -> None:
        for name, value in examples.get(self.example.replace("_", " ").title(), {}).items():
            setattr(self, name, value)

    items = [
        (name.upper().replace(" ", "_"), name, f"The formulas of a {name.lower()}", n)
        for n, name in enumerate(examples)
    ]
    return choice("Example", "Fill in the formulas of a known surface", items, update=fill_in)


class _AddSurface(bpy.types.Operator, AddObjectHelper):
    bl_options = {"REGISTER", "UNDO"}
    fields: tuple[str, ...]

    problem: StringProperty(
        name="Problem", description="What is wrong with the formulas", options={"HIDDEN", "SKIP_SAVE"}
    )

    @classmethod
    def poll(cls, context: Any) -> bool:
        return context.mode == "OBJECT" and context.scene.library is None

    def polygons(self) -> exact_surfaces.Polygons:
        raise NotImplementedError

    def draw(self, context: Any) -> None:
        layout: Any = self.layout
        layout.use_property_split = True
        for name in ("example", *self.fields, "align", "location", "rotation"):
            layout.prop(self, name)
        for line in filter(None, self.problem.split(": ", 1)):
            layout.label(text=line, icon="ERROR", translate=False)

    def execute(self, context: Any) -> Any:
        try:
            polygons, self.problem = self.polygons(), ""
        except FormulaError as error:
            self.problem = str(error)
            # In the redo panel a slip must leave the panel open, so that it can be put right.
            interactive = self.options.is_repeat or self.options.is_invoke
            self.report({"WARNING" if interactive else "ERROR"}, self.problem)
            return finished(interactive)
        mesh: Any = bpy.data.meshes.new(self.bl_label.removeprefix("Add "))
        mesh.vertices.add(polygons.positions.shape[1])
        mesh.loops.add(len(polygons.corners))
        mesh.polygons.add(len(polygons.starts))
        mesh.vertices.foreach_set("co", polygons.positions.T.astype(np.float32).ravel())
        mesh.loops.foreach_set("vertex_index", polygons.corners.astype(np.int32))
        mesh.polygons.foreach_set("loop_start", polygons.starts.astype(np.int32))
        mesh.update(calc_edges=True)
        mesh.shade_smooth()
        mesh.normals_split_custom_set(polygons.normals.T.tolist())
        object_data_add(context, mesh, operator=self)
        return finished()


def _coordinate(name: str) -> Any:
    default = PARAMETRIC_EXAMPLES["Torus"][name]
    return StringProperty(name=name.upper(), description=f"{name} as a formula in u and v; ^ is power", default=default)


class PHONG_OT_add_parametric_surface(_AddSurface):
    """Add the surface x(u, v), y(u, v), z(u, v), with its exact normals"""

    bl_idname = "phong.add_parametric_surface"
    bl_label = "Add Parametric Surface"
    fields = "x", "y", "z", "u", "v", "steps"

    example: _examples(PARAMETRIC_EXAMPLES)
    x: _coordinate("x")
    y: _coordinate("y")
    z: _coordinate("z")
    u: FloatVectorProperty(name="U Range", description="The first and last value of u", size=2, default=_TURN)
    v: FloatVectorProperty(name="V Range", description="The first and last value of v", size=2, default=_TURN)
    steps: IntVectorProperty(name="Steps", description="Faces along u and v", size=2, default=(64, 32), min=1, max=1024)

    def polygons(self) -> exact_surfaces.Polygons:
        return exact_surfaces.parametric((self.x, self.y, self.z), _exact(self.u), _exact(self.v), self.steps)


def _exact(ends: Any) -> list[float]:
    """Blender stores float32, so 2π comes back a little off. Put multiples of π/2 right, to close seams."""
    quarters = [round(end / (math.pi / 2)) * math.pi / 2 for end in ends]
    return [whole if abs(whole - end) <= 1e-6 * abs(end) else end for whole, end in zip(quarters, ends, strict=True)]


class PHONG_OT_add_implicit_surface(_AddSurface):
    """Add the surface f(x, y, z) = 0, with its exact normals"""

    bl_idname = "phong.add_implicit_surface"
    bl_label = "Add Implicit Surface"
    fields = "formula", "extent", "steps"

    example: _examples(IMPLICIT_EXAMPLES)
    formula: StringProperty(
        name="Formula",
        description="A formula in x, y and z that is zero on the surface and negative inside; ^ is power",
        default=IMPLICIT_EXAMPLES["Sphere"]["formula"],
    )
    extent: FloatProperty(name="Extent", description="How far from the origin to look", default=1.5, min=1e-4, max=1e6)
    steps: IntProperty(name="Resolution", description="Cells along each axis", default=48, min=2, max=256)

    def polygons(self) -> exact_surfaces.Polygons:
        return exact_surfaces.implicit(self.formula, self.extent, self.steps)


def draw_menu(menu: Any, context: Any) -> None:
    if context.mode == "OBJECT":
        menu.layout.separator()
        menu.layout.operator(
            PHONG_OT_add_parametric_surface.bl_idname, text="Parametric Surface", icon="SURFACE_NTORUS"
        )
        menu.layout.operator(PHONG_OT_add_implicit_surface.bl_idname, text="Implicit Surface", icon="META_BALL")


CLASSES = PHONG_OT_add_parametric_surface, PHONG_OT_add_implicit_surface
