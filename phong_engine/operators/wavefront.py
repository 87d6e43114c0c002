"""File > Import: OBJ and MTL files with their Phong materials."""

from pathlib import Path
from typing import Any

import bpy
from bpy.props import StringProperty
from bpy_extras.io_utils import ImportHelper

from ..cli.formats.wavefront import import_mtl, import_obj
from ..core import RenderError
from ..sync.notes import Notes
from .base import finished


class PHONG_OT_import_wavefront(bpy.types.Operator, ImportHelper):  # type: ignore[misc]
    """Import an OBJ model with its MTL materials as Phong materials, or read an MTL into materials of the same names"""

    bl_idname = "phong.import_wavefront"
    bl_label = "Import OBJ or MTL"
    bl_options = {"REGISTER", "UNDO"}
    filename_ext = ""
    check_extension = None

    filter_glob: StringProperty(
        name="Filter", description="The files to list", default="*.obj;*.mtl", options={"HIDDEN"}
    )
    encoding: StringProperty(
        name="Code Page", description="For a file that is not Unicode, such as cp1251 or shift_jis"
    )

    def execute(self, context: Any) -> Any:
        path = Path(bpy.path.abspath(self.properties.filepath))
        read = import_mtl if path.suffix.lower() == ".mtl" else import_obj
        try:
            read(path, Notes(lambda message: self.report({"WARNING"}, message)), self.encoding)
        except RenderError as error:
            self.report({"ERROR"}, str(error))
            return finished(False)
        return finished()


def draw_menu(menu: Any, context: Any) -> None:
    menu.layout.operator(PHONG_OT_import_wavefront.bl_idname, text="Wavefront with Phong Materials (.obj/.mtl)")


CLASSES = (PHONG_OT_import_wavefront,)
