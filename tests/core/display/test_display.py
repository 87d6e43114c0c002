"""Quantising and dithering."""

import numpy as np
import pytest

from phong_engine.core import Display, Window
from phong_engine.core.display.dither import quantize

DITHERS = ["BAYER", "RANDOM", "DIFFUSION", "HALFTONE"]
FRAME = Window(0, 0, 128, 128)
CUBE = tuple(np.ndindex(2, 2, 2))


@pytest.mark.parametrize("dither", DITHERS)
@pytest.mark.parametrize("target", [{"levels": 2}, {"levels": 5}, {"levels": 32}, {"palette": CUBE}])
@pytest.mark.parametrize("color", [(0, 0, 0), (1, 1, 1), (0.03, 0.5, 0.9), (0.31, 0.77, 0.42)])
def test_dithers_use_only_the_levels_and_keep_the_mean_tone(dither, target, color):
    shown = quantize(np.full((128, 128, 3), color, np.float32), Display(dither=dither, **target), FRAME)
    steps = shown * (target.get("levels", 2) - 1)
    assert np.allclose(steps, np.rint(steps), atol=1e-4)
    assert np.allclose(shown.mean(axis=(0, 1)), color, atol=0.02 if "palette" in target else 0.01)


def test_without_dither_the_nearest_level_or_color_is_taken():
    values = np.array([[(0.1, 0.3, 0.8), (0.9, 0.1, 0.2)]], np.float32)
    assert quantize(values, Display(levels=3), FRAME).tolist() == [[[0, 0.5, 1], [1, 0, 0]]]
    assert quantize(values, Display(palette=((1, 0, 0), (0, 0, 1))), FRAME).tolist() == [[[0, 0, 1], [1, 0, 0]]]


@pytest.mark.parametrize("shape", [(13, 17), (1, 9), (9, 1), (6, 2)])
def test_error_diffusion_is_floyd_steinberg(shape):
    values = np.random.default_rng(0).random((*shape, 3), np.float32)
    work = values[::-1].astype(float)
    for y, x in np.ndindex(shape):
        level = np.clip(np.floor(work[y, x] * 3 + 0.5), 0, 3) / 3
        error, work[y, x] = work[y, x] - level, level
        for down, right, share in ((0, 1, 7), (1, -1, 3), (1, 0, 5), (1, 1, 1)):
            if y + down < shape[0] and 0 <= x + right < shape[1]:
                work[y + down, x + right] += error * share / 16
    assert np.allclose(quantize(values, Display(levels=4, dither="DIFFUSION"), FRAME), work[::-1])


@pytest.mark.parametrize("dither", ["BAYER", "RANDOM", "HALFTONE"])
def test_patterns_are_anchored_to_the_frame(dither):
    values, part = np.full((128, 128, 3), 0.4, np.float32), Window(13, 27, 90, 61)
    display, crop = Display(levels=2, dither=dither), part.slices(FRAME)
    assert np.array_equal(quantize(values[crop], display, part), quantize(values, display, FRAME)[crop])


def test_halftone_clusters_and_bayer_disperses():
    def changes(dither):
        shown = quantize(np.full((128, 128, 3), 0.5, np.float32), Display(levels=2, dither=dither), FRAME)
        return np.abs(np.diff(shown, axis=1)).mean()

    assert changes("BAYER") == 1 and changes("HALFTONE") < 0.4
