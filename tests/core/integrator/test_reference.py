"""The integrator with no shortcut, against closed forms."""

import math
from dataclasses import replace

import numpy as np
import pytest

from phong_engine.core import (
    Aperture,
    Camera,
    Light,
    Material,
    Medium,
    Mesh,
    Model,
    Panorama,
    RenderError,
    Scene,
    Settings,
    Shutter,
    Window,
    World,
    render,
)
from phong_engine.core.frame.job import Job, assemble

SQUARE = Mesh.from_rows([(-1, -1, 0), (1, -1, 0), (1, 1, 0), (-1, 1, 0)], [(0, 1, 2), (0, 2, 3)])
CORNERS = [(x, y, z) for x in (-1, 1) for y in (-1, 1) for z in (-1, 1)]
FACES = (0, 1, 3, 2), (4, 6, 7, 5), (0, 4, 5, 1), (2, 3, 7, 6), (0, 2, 6, 4), (1, 5, 7, 3)
CUBE = Mesh.from_rows(CORNERS, [(a, *two) for a, b, c, d in FACES for two in ((b, c), (c, d))])
BLACK = Material(ka=0, kd=0, ks=0, use_scene_light=True)
WHITE = replace(BLACK, ka=1, kd=1)


@pytest.fixture(autouse=True)
def tracer():
    pytest.importorskip("embreex")


def placed(x=0.0, z=0.0, scale=1.0):
    matrix = np.diag([*np.broadcast_to(scale, 3), 1.0])
    matrix[:3, 3] = x, 0, z
    return matrix


def model(material, mesh=SQUARE, x=0.0, z=0.0, scale=1.0, **options):
    return Model(mesh, [material], placed(x, z, scale)[None], **options)


def from_above(models, lights=(), background=0.0, half=1e-3, size=4, samples=256, **settings):
    """An orthographic view down on the origin, `half` to each side."""
    camera = Camera(placed(z=20), (-half, half, -half, half), orthographic=True)
    own = Settings(size, size, samples=samples, quality="REFERENCE", **settings)
    return Scene(camera, models, lights, World(background), own)


def mean(scene):
    return render(scene)["combined"][..., :3].mean(axis=(0, 1), dtype=float)


def test_with_one_sample_and_lamps_without_a_size_it_is_the_bare_equation():
    shiny = Material(ka=0.5, kd=(0.8, 0.4, 0.2), ks=0.5, n=10)
    scene = from_above([model(shiny)], [Light("POINT", placed(3, 4), attenuation="NONE")], 0.2, samples=1, size=1)
    assert np.allclose(mean(scene), 0.5 * 0.2 + np.array([0.8, 0.4, 0.2]) * 0.8 + 0.5 * 0.8**10, rtol=1e-5)


@pytest.mark.parametrize("shading", ["PHONG", "GOURAUD", "FLAT"])
def test_a_soft_shadow_converges_faster_than_chance(shading):
    """Under the edge of a roof, half of a sun's disc is hidden."""
    models = [model(WHITE, scale=9), model(BLACK, x=5, z=1, scale=5, visible_camera=False)]
    errors = []
    for samples in (16, 256):
        scene = from_above(
            models, [Light("SUN", power=math.pi, angle=0.5)], half=1e-5, size=16, samples=samples, shading=shading
        )
        errors.append(np.sqrt(np.mean((render(scene)["combined"][..., 0] - 0.5) ** 2)))
    assert errors[1] < 0.005 and errors[1] < errors[0] / 4


@pytest.mark.parametrize(
    ("highlight", "integral"), [("PHONG", lambda n: 2 / (n + 1)), ("BLINN", lambda n: 8 / (n + 2))]
)
@pytest.mark.parametrize("source", ["lamp", "sky"])
def test_a_sharp_highlight_of_a_large_source_has_its_integral_and_little_noise(highlight, integral, source):
    """The source has a radiance of 1 all over the highlight, which its own samples would hit once in thousands."""
    lights = [Light("AREA", placed(z=1), power=16 * math.pi, size=(4, 4))] * (source == "lamp")
    floor = model(replace(BLACK, ks=1, n=20_000))
    scene = from_above([floor], lights, float(source == "sky"), samples=16, specular_model=highlight)
    assert np.allclose(render(scene)["combined"][..., 0], integral(20_000), rtol=0.03)


@pytest.mark.parametrize("roughness", [0, 0.1, 0.4, 1])
@pytest.mark.parametrize(
    "surroundings", ["sky", "mesh light", "sky behind glass", "sky, out of bounces", "sky, no shadows"]
)
def test_a_white_mirror_shows_even_surroundings_once(roughness, surroundings):
    """Both the source's samples and the mirror's own rays find them."""
    models = [model(replace(BLACK, reflectance=1, grazing=1, roughness=roughness, ks=1e-9), scale=50)]
    if surroundings == "mesh light":
        models.append(model(replace(BLACK, emission=1), CUBE, scale=9, visible_camera=False))
    elif surroundings == "sky behind glass":
        models.append(model(replace(BLACK, kt=0.5, ior=1), CUBE, scale=9, visible_camera=False))
    settings = {"max_depth": 4 * ("bounces" not in surroundings), "use_shadows": "shadows" not in surroundings}
    scene = from_above(models, background=float("sky" in surroundings), **settings)
    assert mean(scene) == pytest.approx(0.5 if "glass" in surroundings else 1, rel=0.015)


def test_with_shadows_off_a_rough_mirror_still_does_not_see_the_sky_through_a_roof():
    mirror = model(replace(BLACK, reflectance=1, grazing=1, roughness=0.5, ks=1e-9))
    roof = model(BLACK, CUBE, scale=9, visible_camera=False)
    assert mean(from_above([mirror, roof], background=1.0, samples=16, use_shadows=False)).max() == 0


def test_russian_roulette_loses_no_light():
    """Between two mirrors that glow, the light is a geometric series. Its terms past the sixth are under 0.1."""
    mirror = Material(ka=0, kd=0, ks=0, emission=1, kr=0.7)
    scene = from_above([model(mirror, scale=9), model(mirror, z=1, scale=9, visible_camera=False)], max_depth=32)
    assert mean(scene) == pytest.approx(1 / 0.3, rel=0.005)


def test_tinted_glass_dims_a_shadow_by_the_true_way_through_it():
    glass = replace(BLACK, kt=1, ior=1, medium=Medium(absorption=(0, 0.5, 1)))
    slab = model(glass, CUBE, z=3, scale=(0.5, 0.5, 1), visible_camera=False)
    assert np.allclose(
        mean(from_above([model(WHITE), slab], [Light("SUN", power=math.pi)], samples=1)), np.exp([0, -1, -2]), 1e-3
    )


@pytest.mark.parametrize("behind_glass", [False, True])
@pytest.mark.parametrize("g", [0, -0.5])
def test_a_slab_of_haze_under_a_sun_scatters_once(behind_glass, g):
    """The light goes in and comes out along the same line, so the sum is phase · (1 − exp(−2·depth)) / 2."""
    haze = replace(BLACK, clear=1, medium=Medium(scattering=(0.2, 0.5, 3), anisotropy=g))
    models = [model(haze, CUBE, scale=(9, 9, 1))]
    models += [model(replace(BLACK, kt=1, ior=1), z=5, visible_shadow=False)] * behind_glass
    expected = (1 - g * g) / (4 * math.pi * (1 + g) ** 3) * -np.expm1(-4 * np.array([0.2, 0.5, 3])) / 2
    assert np.allclose(mean(from_above(models, [Light("SUN", power=1)])), expected, rtol=0.01)


def test_thin_haze_beside_a_bulb_has_the_integral_of_the_inverse_square_and_little_noise():
    haze = replace(BLACK, clear=1, medium=Medium(scattering=(1e-4,) * 3))
    scene = from_above([model(haze, CUBE, scale=5)], [Light("POINT", placed(x=0.01), power=1)], half=1e-6, samples=32)
    expected = 1e-4 / (4 * math.pi) / (4 * math.pi**2) * math.pi * 2 * math.atan(5 / 0.01) / 0.01
    assert np.allclose(render(scene)["combined"][..., 0], expected, rtol=0.03)


def test_a_moving_edge_is_a_ramp():
    card = model(
        replace(BLACK, emission=1), x=-9, scale=9, poses=np.array([placed(x, 0, 9)[None] for x in (-9.5, -8.5)])
    )
    scene = replace(from_above([card], half=1, size=32, samples=64), shutter=Shutter())
    x = (np.arange(32) + 0.5) / 16 - 1
    assert np.allclose(render(scene)["combined"][5, :, 0], np.clip(0.5 - x, 0, 1), atol=0.02)


def busy(**settings):
    """Soft light, a rough mirror, a veil, haze and a lens."""
    floor = model(replace(WHITE, reflectance=0.3, grazing=1, roughness=0.3), scale=9)
    haze = model(replace(BLACK, clear=1, medium=Medium(scattering=(0.1,) * 3)), CUBE, scale=2)
    models = [floor, haze, model(replace(BLACK, emission=2, clear=0.5), CUBE, z=1, scale=0.4)]
    camera = replace(Camera.look_at((0, -6, 3), (0, 0, 0.5)), aperture=Aperture(0.1, 4))
    own = Settings(48, 36, samples=6, quality="REFERENCE", lighting="FULL", use_outline=True, **settings)
    return Scene(camera, models, [Light("POINT", placed(2, 3), power=200, radius=0.5)], World(0.3), own)


@pytest.mark.converged
@pytest.mark.parametrize("use_dof", [False, True])
def test_threads_bands_borders_and_pauses_do_not_change_a_pixel(use_dof):
    scene, passes = busy(use_dof=use_dof), ["depth", "normal", "cryptomatte_object"]
    whole = render(scene, passes, threads=1)
    job, frame = Job(scene, passes, Window(8, 4, 40, 30), band_pixels=200), {}
    while not job.done:
        for tile in filter(None, job.run(3, seconds=0.01)):
            assemble(frame, job.region, tile)
    for name, pixels in frame.items():
        assert np.allclose(pixels[::-1], whole[name][6:32, 8:40], rtol=1e-4, atol=1e-5), name


def test_a_picture_comes_after_the_first_sample_and_progress_rises_to_one():
    job, steps = Job(busy()), []
    for _ in filter(None, job.run(1)):
        steps.append(job.progress)
    assert steps[0] == pytest.approx(1 / 6) and steps == sorted(steps) and steps[-1] == 1


def test_wrong_arguments_get_clear_errors():
    for settings, text in (
        ({"quality": "BEST"}, "Unknown quality 'BEST'"),
        ({"samples": 5000}, "1 to 4096 samples"),
        ({"without": {"luck"}}, "Unknown shortcut 'luck'"),
    ):
        with pytest.raises(RenderError, match=text):
            render(replace(busy(), settings=Settings(**settings)))
    with pytest.raises(RenderError, match="Unknown panorama 'CUBE'"):
        Panorama("CUBE")
