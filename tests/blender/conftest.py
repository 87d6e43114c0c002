import kit
import pytest

import phong_engine


@pytest.fixture(autouse=True)
def scene():
    phong_engine.register()
    return kit.reset()


@pytest.fixture(params=["AUTO", "BLENDER"])
def tracer(request, scene):
    """Runs a test with each ray tracer."""
    if request.param == "AUTO":
        pytest.importorskip("embreex")
    scene.phong.tracer = request.param
    return {"AUTO": "Embree", "BLENDER": "Blender BVH"}[request.param]
