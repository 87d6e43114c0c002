"""Imports run one way, with no circles; those under TYPE_CHECKING and inside functions count too."""

import ast
import graphlib
import re
from collections import Counter

from tools import ROOT

PACKAGE = ROOT / "phong_engine"
# Each of the core's folders may import only from those before it.
ROOMS = [
    "support",
    "scene",
    "geometry",
    "raster",
    "nodes",
    "textures",
    "materials",
    "rays",
    "media",
    "sources",
    "shading",
    "sharing",
    "patches",
    "closed_forms",
    "probing",
    "film",
    "integrator",
    "bounce",
    "multisampling",
    "shortcuts",
    "stage",
    "display",
    "workers",
    "frame",
    "explaining",
    "live",
    "baking",
]


def imported(path):
    """The package's own files that a file imports."""
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.level:
            base = path.parents[node.level - 1].joinpath(*(node.module or "").split("."))
            for name in node.names:
                files = base.with_suffix(".py"), base / f"{name.name}.py", base / name.name / "__init__.py"
                yield next((file for file in files if file.is_file()), base / "__init__.py")


CORE = {path: set(imported(path)) for path in PACKAGE.glob("core/*/*.py")}


def test_the_cores_folders_import_one_way_and_nothing_from_outside():
    assert {path.parent.name for path in CORE} == set(ROOMS)
    for path, others in CORE.items():
        earlier = ROOMS[: ROOMS.index(path.parent.name) + 1]
        assert [other for other in others if other not in CORE or other.parent.name not in earlier] == [], path


def test_the_core_has_no_circle():
    assert len(list(graphlib.TopologicalSorter(CORE).static_order())) == len(CORE)


def test_no_folder_of_the_core_has_more_than_a_dozen_files():
    assert max(Counter(path.parent for path in CORE if path.stem != "__init__").values()) <= 12


def test_the_core_never_asks_for_the_systems_default_integer_nor_writes_through_dict():
    """`int` as a dtype is 32 bits wide on Windows with numpy 1."""
    for path in CORE:
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            assert getattr(node, "attr", "") != "__dict__", (path, node.lineno)
            if isinstance(node, ast.Call) and isinstance(node.func, ast.Attribute):
                given = [*node.args, *(keyword.value for keyword in node.keywords)]
                assert "int" not in [getattr(value, "id", "") for value in given], (path, node.lineno)


def test_the_integrator_knows_no_kind_of_source_and_no_shortcut():
    kinds = {"lamps", "sky", "mesh_lights", "emitters"}
    for path in PACKAGE.glob("core/integrator/*.py"):
        assert [other for other in CORE[path] if other.parent.name in ("raster", "sharing", "closed_forms")] == [], path
        assert kinds.isdisjoint(other.stem for other in CORE[path]), path


def test_every_folder_opens_with_a_paragraph():
    for path in PACKAGE.glob("*/**/__init__.py"):
        assert "\n\n" in ast.get_docstring(ast.parse(path.read_text("utf-8"))), path


def test_the_extension_starts_no_thread_and_changes_neither_pythons_path_nor_its_modules():
    """The rules of Blender's extensions platform."""
    for path in PACKAGE.rglob("*.py"):
        text = path.read_text("utf-8")
        assert not re.search(r"(import|from) (_thread|threading)\b|ThreadPoolExecutor", text), path
        assert not re.search(r"sys\.(path|modules)(\[[^]]*\]|) [+|]?= |sys\.(path|modules)\.(?!get)\w+\(", text), path
