import kit
import pytest
from tools import require

import phong_engine
from phong_engine.core.rays import embree
from phong_engine.core.rays.tracer import EmbreeTracer


@pytest.fixture(autouse=True)
def scene():
    phong_engine.register()
    return kit.reset()


@pytest.fixture(autouse=True)
def shared_oracles(request):
    """Neither Phong's tracer nor a test's bound changes what Cycles shows."""
    given = getattr(getattr(request.node, "callspec", None), "params", {})
    others = {name: value for name, value in given.items() if name not in ("tracer", "within")}
    kit.share_oracles(request.function, repr(others) if len(others) < len(given) else None)
    yield
    kit.share_oracles(request.function)


@pytest.fixture(params=["embreex", "Blender's Embree", "Blender BVH"])
def tracer(request, scene, monkeypatch):
    """Runs a test with each ray tracer, and gives its name in the status line."""
    if request.param == "embreex":
        pytest.importorskip("embreex")
        monkeypatch.setattr(embree, "library", lambda: None)
        return "Embree (embreex)"
    if request.param == "Blender's Embree":
        require(embree.library(), "Blender's Embree")
        monkeypatch.setattr(EmbreeTracer, "module", "not_installed")
        return "Embree (Blender's)"
    scene.phong.tracer = "BLENDER"
    return "Blender BVH"
