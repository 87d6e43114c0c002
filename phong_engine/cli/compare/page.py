"""The comparison as one HTML file that needs nothing else."""

import base64
import struct
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from html import escape
from pathlib import Path
from string import Template

import numpy as np

from ...core.support.arrays import Array
from .metrics import psnr, rmse, ssim

_GAIN = 4


@dataclass
class Result:
    label: str
    pixels: Array | None = None  # 8-bit RGBA, top row first
    seconds: float = 0.0
    warnings: Sequence[str] = ()
    error: str = ""


def _png(pixels: Array) -> str:
    """8-bit RGB as a data URL. Blender has no way to encode a picture in memory."""
    height, width, _ = pixels.shape
    rows = np.full((height, 1 + width * 3), 2, np.uint8)  # filter 2: each row less the one above
    rows[:, 1:] = np.diff(pixels.reshape(height, -1), axis=0, prepend=np.uint8(0))
    chunks = (
        b"IHDR" + struct.pack(">IIBBBBB", width, height, 8, 2, 0, 0, 0),
        b"IDAT" + zlib.compress(rows.data),
        b"IEND",
    )
    body = b"".join(
        struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk)) for chunk in chunks
    )
    return "data:image/png;base64," + base64.b64encode(b"\x89PNG\r\n\x1a\n" + body).decode()


def _over_black(pixels: Array) -> Array:
    return pixels[..., :3] / 255 * (pixels[..., 3:] / 255)


def _image(colors: Array, description: str, style: str = "") -> str:
    return f'<img class="{style}" alt="{escape(description)}" src="{_png((colors * 255 + 0.5).astype(np.uint8))}">'


def _section(label: str, ours: Array, theirs: Array) -> str:
    name = escape(label)
    heat = np.clip(np.abs(ours - theirs).max(axis=2, keepdims=True) * _GAIN * 3 - (0, 1, 2), 0, 1)
    return f"""<section><h2>Phong and {name}</h2>
<figure><div class="wipe">{_image(theirs, label)}{_image(ours, "Phong", "ours")}
<input type="range" min="0" max="100" step="0.1" value="50" aria-label="Wipe between Phong and {name}"></div>
<figcaption>Drag: Phong is on the left, {name} on the right.</figcaption></figure>
<figure>{_image(heat, "Difference")}
<figcaption>Difference: black is none, white is {100 // _GAIN}% or more.</figcaption></figure></section>"""


def build_page(title: str, results: Sequence[Result], direct_only: bool) -> str:
    """The first result is Phong's."""
    first, *others = results
    assert first.pixels is not None
    ours = _over_black(first.pixels)
    rows, sections = [f"<tr><th>Phong</th><td>{first.seconds:.2f} s</td><td></td><td></td><td></td></tr>"], []
    for result in others:
        if result.pixels is None:
            cells = f'<td colspan="4" class="error">Could not render here: {escape(result.error)}</td>'
        else:
            theirs = _over_black(result.pixels)
            figures = (
                f"{result.seconds:.2f} s",
                f"{rmse(ours, theirs):.4f}",
                f"{psnr(ours, theirs):.1f} dB",
                f"{ssim(ours, theirs):.3f}",
            )
            cells = "".join(f"<td>{figure}</td>" for figure in figures)
            sections.append(_section(result.label, ours, theirs))
        rows.append(f"<tr><th>{escape(result.label)}</th>{cells}</tr>")
    light = (
        "Direct light only: no bounces and no world." if direct_only else "Each engine lights the scene in its own way."
    )
    return Template(Path(__file__).with_name("page.html").read_text("utf-8")).substitute(
        title=escape(title),
        summary=f"{ours.shape[1]}×{ours.shape[0]} pixels. {light}",
        rows="\n".join(rows),
        warnings="".join(f"<li>{escape(warning)}</li>" for warning in first.warnings),
        sections="\n".join(sections) or _image(ours, "Phong"),
    )
