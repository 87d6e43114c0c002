"""phong_engine.explain."""

import json

import kit
import numpy as np
import pytest
from kit import custom, light, put, quad

import phong_engine
from phong_engine.core import RenderError
from phong_engine.ui import overlay


def total(found):
    parts = [found[name] for name in ("ambient", "emission", "rays", "background")]
    return np.sum(parts + [entry[name] for entry in found["lights"] for name in ("diffuse", "specular")], axis=0)


def test_the_numbers_are_those_of_the_equation():
    quad(custom(ka=0.5, kd=(0.8, 0.4, 0.2), ks=0.5, n=3, emission=(0, 0, 0.1)), name="Floor")
    quad(half=0.1, location=(-1.5, 0, 2))
    kit.sky(0.2)
    light("POINT", (3, 0, 4), attenuation="INVERSE_SQUARE", intensity=10)
    light("SUN", (-3, 0, 4))
    found = json.loads(json.dumps(phong_engine.explain(16, 16)))
    point, sun = sorted(found["lights"], key=lambda entry: entry["name"])
    expected = {"position": (0, 0, 0), "N": (0, 0, 1), "V": (0, 0, 1), "n": 3, "ambient": (0.1,) * 3}
    expected |= {"L": (0.6, 0, 0.8), "R": (-0.6, 0, 0.8), "H": np.array([1, 0, 3]) / 10**0.5, "f": 0.4, "s": 1}
    expected |= {"diffuse": 0.32 * np.array([0.8, 0.4, 0.2]), "specular": [0.2 * 0.8**3] * 3, "emission": (0, 0, 0.1)}
    for name, value in expected.items():
        assert (found | point)[name] == pytest.approx(value, abs=1e-4), name
    assert (found["object"], found["material"], sun["s"], sun["diffuse"]) == ("Floor", "Custom", 0, [0, 0, 0])
    assert phong_engine.explain(16, 0)["position"][1] == pytest.approx(32 / 33, abs=1e-4)


@pytest.mark.parametrize(
    "settings", [{}, {"shading": "GOURAUD"}, {"shading": "CONSTANT"}, {"bands": 3}, {"lighting": "FULL"}]
)
def test_the_terms_add_up_to_the_pixel(scene, settings):
    kit.still_life(kit.principled(Base_Color=(0.8, 0.2, 0.1), Roughness=0.2))
    kit.sky(0.2)
    light("AREA", (-2, -2, 3), energy=100, size=1)
    light("SPOT", (3, 0, 4), energy=300)
    put(scene.phong, samples=1, **settings)
    picture = phong_engine.render_arrays()["combined"]
    for x, y in ((50, 25), (64, 45), (85, 55), (70, 40), (10, 80)):
        found = phong_engine.explain(x, y)
        assert found["color"] == pytest.approx(picture[y, x, :3], abs=1e-5)
        assert total(found) == pytest.approx(found["color"], abs=2e-3), (x, y)
        assert np.sum([c for _, c in overlay.rows(found) if c is not None][:-1], axis=0) == pytest.approx(
            found["color"], abs=2e-3
        )


def test_the_world_and_a_pixel_outside():
    kit.sky(0.25)
    found = phong_engine.explain(3, 4)
    assert found["object"] is None and found["background"] == found["color"] == (0.25,) * 3
    with pytest.raises(RenderError, match="outside"):
        phong_engine.explain(33, 0)


def test_freestyle_is_left_out_and_stays_on(scene):
    quad(kit.glow(0.5), half=0.5)
    scene.render.use_freestyle = True
    settings = scene.view_layers[0].freestyle_settings
    assert settings.linesets or settings.linesets.new("Lines")
    assert phong_engine.explain(16, 16)["color"] == (0.5,) * 3 and scene.render.use_freestyle
