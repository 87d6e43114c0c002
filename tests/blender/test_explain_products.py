"""A student's check of Explain This Pixel: the table's own text is multiplied out, and the diagram is measured."""

import json
import math
import re

import bpy
import kit
import numpy as np
import pytest
from kit import custom, light, node, primitive, put, quad

import phong_engine
from phong_engine.core.explaining.rows import MEANINGS
from phong_engine.ui.explain import diagram, table

NUMBER = r"-?\d[\d.]*(?:e[-+]\d+)?"
TEXTBOOK = {"ka", "kd", "ks", "kr", "kt", "emission", "fresnel", "reflectance", "Ia", "ΣLa", "Ld", "Ls", "f", "s", "S"}
TEXTBOOK |= {"N·L", "(1 − ks)", "(1 − alpha)", "(1 − shade)", "S·(1 − N·L)⁵", "light", "shadow color", "rim color"}
PIXELS = (50, 25), (56, 34), (40, 42), (64, 45), (85, 55), (70, 40), (10, 80)


def multiplied(text):
    values = (re.search(rf"(\({NUMBER} {NUMBER} {NUMBER}\)|{NUMBER})$", factor)[1] for factor in text.split(" × "))
    return math.prod(np.array(value.strip("()").split(), float) for value in values) * np.ones(3)


def check(found):
    """Four digits in each of up to ten factors leave a product within 0.3%. Returns the symbols that were used."""
    lines, close = list(table.lines(found)), lambda value: pytest.approx(value, rel=3e-3, abs=1e-6)
    for number, (text, result) in enumerate(lines):
        if result is not None and ":  " in text:
            assert multiplied(text.split(":  ")[1]) == close(result), text
        if blend := re.search(rf"Σ w·f·\S.*? ({NUMBER})( ×|$)", text.replace("(1 − N·L)", "")):
            corners = [re.match(r" +corner \d: (.*?) = ", line.text)[1] for line in lines[number + 1 : number + 4]]
            assert sum(multiplied(corner)[0] for corner in corners) == close(float(blend[1])), text
            assert sum(float(corner.split()[1]) for corner in corners) == close(1)
        if share := re.search(rf"share = \((.*)\) / full ({NUMBER}) = ({NUMBER})", text):
            assert sum(map(multiplied, share[1].split(" + ")))[0] == close(float(share[2]) * float(share[3])), text
        if power := re.search(rf"= ({NUMBER})\^({NUMBER}) = ({NUMBER})", text):
            assert float(power[1]) ** float(power[2]) == close(float(power[3])), text
    *results, total = (result for _, result in lines if result is not None)
    assert sum(results, np.zeros(3)) == pytest.approx(total, abs=2e-3)
    symbols = {symbol for row in found["rows"] for symbol, _ in row["factors"]}
    said = "\n".join(text for text, _ in lines)
    for symbol in symbols - TEXTBOOK:
        is_spelt_out = symbol.startswith(("Σ w·f·", "mean f·", "(")) or symbol.endswith("with Fresnel")
        assert is_spelt_out or f"{symbol}: {MEANINGS[symbol]}" in said or f" {symbol} " not in said, symbol
    return symbols


def explained(pixels=PIXELS):
    """The rows are worked out apart from the picture, so whatever they lack shows as its rest."""
    picture, symbols = phong_engine.render_arrays()["combined"], set()
    for x, y in pixels:
        found = json.loads(json.dumps(phong_engine.explain(x, y)))
        assert found["color"] == pytest.approx(picture[y, x, :3], abs=1e-5)
        assert found["alpha"] < 1 or np.abs(found["rest"]).max() < 1e-3, (x, y, found["rest"])
        symbols |= check(found)
    return symbols


def still_life(material, **settings):
    kit.still_life(material, custom(ka=0.3, kd=(0.2, 0.5, 0.7), ks=0.3, n=4))
    kit.sky(0.2)
    lamp = light("POINT", (1, -4, 5), energy=600, ambient=(0.1, 0, 0), specular=(1, 0.5, 1))
    lamp.data.color = 1, 0.9, 0.7
    light("SUN", (-3, 1, 2), energy=1)
    put(bpy.context.scene.phong, samples=1, **settings)
    return lamp


@pytest.mark.parametrize("model", ["PHONG", "BLINN"])
@pytest.mark.parametrize("shading", ["CONSTANT", "FLAT", "GOURAUD", "PHONG"])
def test_every_row_multiplies_out_in_every_mode(shading, model):
    material = custom(ka=0.4, kd=(0.8, 0.2, 0.1), ks=0.6, n=12, fresnel=0.5, emission=(0, 0.05, 0))
    still_life(material, shading=shading, specular_model=model)
    symbols = explained(PIXELS[:3] + PIXELS[-1:])
    expected = {"CONSTANT": {"kd"}, "GOURAUD": {"Ld", "Ls", "Ia", "ΣLa", "Σ w·f·S", "Σ w·f·N·L"}}
    assert symbols >= expected.get(shading, {"Ld", "Ls", "Ia", "ΣLa", "f", "s", "S", "N·L", "fresnel"})
    assert not symbols & {"gloss", "slant", "spread", "sampling"}  # the engine adds nothing to a Custom material


def plastic(**inputs):
    return kit.principled(**{"Base_Color": (0.1, 0.6, 0.1), "Roughness": 0.45} | inputs)


def foggy():
    still_life(plastic())
    put(bpy.context.scene.world.phong, fog="EXP")
    bpy.context.scene.cycles.film_exposure = 2


def soft(**settings):
    still_life(plastic(), **settings).data.shadow_soft_size = 0.6


def glowing():
    still_life(plastic(), lighting="FULL")
    quad(kit.glow(5), half=0.5, location=(1, -2, 3))


def leaf(tree):
    return node(tree, "AddShader", {0: node(tree, "BsdfDiffuse"), 1: node(tree, "BsdfTranslucent")})


def cartoon():
    still_life(plastic(), bands=3, use_shadow_color=True, rim_color=(0.2, 0.2, 0.3), cel_highlight="CUSTOM")
    put(bpy.context.scene.phong, highlight_size=0.6, band_softness=(0.2,) * 7)


CASES = {
    "gloss slant skirt reflectance seen": lambda: still_life(plastic()),
    "gloss Σ_w·f·S": lambda: still_life(plastic(Coat_Weight=1, Coat_Roughness=0.2), shading="GOURAUD"),
    "air exposure": foggy,
    "spread": soft,
    "spread sampling": lambda: soft(quality="REFERENCE"),
    "E seen": glowing,
    "kr kt seen": lambda: still_life(custom(kd=0.1, kr=0.3, kt=(0.5, 0.6, 0.5))),
    "kt_with_Fresnel": lambda: still_life(plastic(Transmission_Weight=1, Roughness=0)),
    "(1_−_alpha) seen": lambda: still_life(custom(kd=0.5, alpha=0.6)),
    "translucency": lambda: still_life(kit.shader(leaf)),
    "wrapped_N·L": lambda: still_life(plastic(Subsurface_Weight=1, Subsurface_Scale=0.5)),
    "(ka_+_matte) matte": lambda: still_life(custom(kr=0.6), max_depth=0),
    "tone full shade edge spot": cartoon,
    "tone Ia": lambda: still_life(plastic(), bands=2, lighting="FULL"),
}


@pytest.mark.converged
@pytest.mark.parametrize("named", CASES)
def test_what_the_engine_adds_is_named_and_multiplies_out(named):
    CASES[named]()
    assert explained(PIXELS[1:5]) >= {symbol.replace("_", " ") for symbol in named.split()}


def test_ks_is_the_materials_own_after_custom():
    material = primitive("uv_sphere", plastic(), smooth=True).active_material
    bpy.ops.phong.customize()
    material.phong.ks = 0.6, 0.6, 0.6
    kit.sky(0.5)
    light(location=(3, 0, 1))
    found = phong_engine.explain(26, 16)
    highlight, mirrored = (dict(row["factors"]) for row in found["rows"] if row["name"] in ("highlight", "mirrored"))
    assert found["ks"] == highlight["ks"] == pytest.approx([0.6] * 3) and highlight["slant"][0] > 1.01
    assert mirrored["seen"] == found["Ia"] == pytest.approx([0.5] * 3, rel=0.01)
    assert (found["lights"][0]["Ld"], found["lights"][0]["Ls"]) == ((1, 1, 1), (1, 1, 1))


@pytest.mark.parametrize("shading", ["GOURAUD", "FLAT"])
def test_a_lost_highlight_is_explained_by_the_places_where_the_equation_was_evaluated(scene, shading):
    corners = np.array([(-2, -1, 0), (2, -1, 0), (0, 3, 0)])
    kit.mesh(corners, [(0, 1, 2)], custom(ks=1, n=50))
    light("POINT", (0, 0, 1), attenuation="NONE")
    scene.phong.shading = shading
    (row,) = [row for row in phong_engine.explain(16, 16)["rows"] if row["name"] == "highlight"]
    places, weights = (corners, [3 / 8, 3 / 8, 1 / 4]) if shading == "GOURAUD" else (corners.mean(axis=0)[None], [1])
    cosines = 1 / np.linalg.norm(places - (0, 0, 1), axis=1)
    for name, expected in {"position": places, "weight": weights, "cosine": cosines}.items():
        assert np.allclose([site[name] for site in row["sites"]], expected, atol=1e-5), name
    assert row["result"][0] == pytest.approx(np.dot(weights, cosines**50), rel=1e-3, abs=1e-9)


@pytest.mark.parametrize("model", ["PHONG", "BLINN"])
@pytest.mark.parametrize("eye", [(-3, 0, 4), (3, 0, 4), (0, 3, 4), (1, -5, 1), (0, 0, 5)])
def test_the_diagram_keeps_the_true_angles_from_any_view(scene, model, eye):
    quad(custom(kd=0.5, ks=0.5, n=3))
    light(location=(3, 0, 4))
    kit.aim(scene.camera, eye)
    scene.phong.specular_model = model
    drawn, view, toward = diagram.diagram(phong_engine.explain(16, 16)), eye / np.linalg.norm(eye), (0.6, 0, 0.8)
    cosine = view @ (-0.6, 0, 0.8) if model == "PHONG" else (view + toward)[2] / np.linalg.norm(view + toward)
    first, second = (drawn.angles[name] for name in drawn.arcs["α"])
    assert (drawn.angles["L"], drawn.angles["R"]) == pytest.approx((-math.acos(0.8), math.acos(0.8)), abs=1e-4)
    assert math.cos(first - second) == pytest.approx(cosine, abs=1e-4)
    assert drawn.angles["H"] == pytest.approx((drawn.angles["L"] + drawn.angles["V"]) / 2)
    # Along V, the lobe stands out from the diffuse arc as the highlight does from the diffuse term.
    x, y = drawn.lobes["specular"]
    radius = np.interp(drawn.angles["V"], np.arctan2(x, y), np.hypot(x, y)) / np.hypot(*drawn.lobes["diffuse"][:, 0])
    assert abs(drawn.angles["V"]) > np.pi / 2 or radius == pytest.approx(1 + 0.5 * cosine**3 / 0.4, abs=0.01)
