"""Reading sprite sheets."""

import json

import numpy as np
from PIL import Image


def rgba(path):
    with Image.open(path) as image:
        return np.array(image.convert("RGBA"))


def cells_of(path):
    sheet, about = rgba(path), json.loads(path.with_suffix(".json").read_text())
    boxes = [frame["frame"] for frame in about["frames"]]
    assert (about["meta"]["size"], about["meta"]["image"]) == (dict(zip("hw", sheet.shape, strict=False)), path.name)
    return [sheet[b["y"] : b["y"] + b["h"], b["x"] : b["x"] + b["w"]] for b in boxes], about
