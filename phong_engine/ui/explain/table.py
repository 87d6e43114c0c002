"""An explanation as lines of text, with enough digits for each to be multiplied out."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...core.explaining.rows import MEANINGS

MOST_LAMPS = 5  # that get rows of their own
_UNSEEN = 5e-4  # what is left over is not shown under this
_WHERE = {
    "CONSTANT": "Constant shading: the equation is not evaluated",
    "FLAT": "Flat shading: evaluated once, at the triangle's center (weight 1)",
    "GOURAUD": "Gouraud shading: evaluated at the corners, blended by their weights w",
    "PHONG": "Phong shading: evaluated at this pixel",
}


class Line(NamedTuple):
    text: str
    light: Sequence[float] | None = None  # that it adds to the pixel


def strongest_first(found: dict[str, Any]) -> list[int]:
    """The places of its lights."""
    levels = [(sum(own["diffuse"]) + sum(own["specular"]), own["f"] or 0) for own in found["lights"]]
    return sorted(range(len(levels)), key=levels.__getitem__, reverse=True)


def _number(value: float) -> str:
    return f"{value:.4g}" if abs(value) > 1e-9 else "0"


def _value(color: Sequence[float]) -> str:
    channels = list(map(_number, color))
    return channels[0] if len(set(channels)) == 1 else f"({' '.join(channels)})"


def _power(site: dict[str, Any], blinn: bool) -> str:
    """A large exponent needs more digits of the cosine."""
    if site["N·L"] <= 0:
        return f"S = 0, as N·L = {site['N·L']:.3f}"
    symbol, digits = "N·H" if blinn else "R·V", 4 + math.ceil(math.log10(max(site["n"], 1)))
    if site["cosine"] <= 0:
        return f"S = 0, as {symbol} = {site['cosine']:.3f}"
    return f"S = ({symbol})^n = {site['cosine']:.{digits}g}^{site['n']:.6g} = {_number(site['value'])}"


def _share(site: dict[str, Any]) -> str:
    """Of a band's full light, in the mean of red, green and blue."""
    terms = [f"f·s·Ld {_number(light)} × N·L {_number(cosine)}" for light, cosine in site["lamps"]]
    quotient = f"({' + '.join(terms)}) / full {_number(site['full'])} = " * (0 < len(terms) <= MOST_LAMPS)
    return f"share = {quotient}{_number(site['level'])}, which gives the tone {_number(site['tone'])}"


def _working(row: dict[str, Any], blinn: bool) -> Iterator[str]:
    """Where a factor comes from."""
    symbol = next((name for name, _ in row["factors"] if name.startswith("Σ w·f·")), "").removeprefix("Σ w·f·")
    for number, site in enumerate(row["sites"], 1):
        if "tone" in site:
            yield _share(site)
        elif symbol:
            weight, f, value = (site[name] for name in ("weight", "f", "value"))
            text = f"corner {number}: w {_number(weight)} × f {_number(f)} × {symbol} {_number(value)}"
            yield f"{text} = {_number(weight * f * value)}" + (f";  {_power(site, blinn)}" if "n" in site else "")
        elif "n" in site:
            yield _power(site, blinn)


def _row_lines(found: dict[str, Any], row: dict[str, Any]) -> Iterator[Line]:
    name = row["name"] if row["light"] is None else f"{found['lights'][row['light']]['name']}, {row['name']}"
    product = " × ".join(f"{symbol} {_value(value)}" for symbol, value in row["factors"] if symbol != "light")
    yield Line(f"{name}:  {product}" if product else name, row["result"])
    yield from (Line(f"    {text}") for text in _working(row, found.get("specular_model") == "BLINN"))


def lines(found: dict[str, Any], most_lamps: int = MOST_LAMPS) -> Iterator[Line]:
    """The equation with the point's numbers, strongest light first. The last line with any light is their sum."""
    if found["object"] is not None:
        alpha = f"  |  alpha {_number(found['alpha'])} is in its colors" * (found["alpha"] < 1)
        yield Line(f"{found['object']}  |  {found['material']}{alpha}")
        yield Line(f"Cel shading in {found['bands']} bands" if found["bands"] else _WHERE[found["shading"]])
    order = strongest_first(found)
    plain = [row for row in found["rows"] if row["light"] is None]
    after = [row for row in plain if row["term"] in ("rays", "background", "rest")]
    shown = [row for row in plain if row not in after]
    shown += [row for place in order[:most_lamps] for row in found["rows"] if row["light"] == place]
    if others := order[most_lamps:]:
        light = np.sum([found["lights"][n][term] for n in others for term in ("diffuse", "specular")], axis=0)
        name = f"{len(others)} more light{'s' * (len(others) > 1)}"
        shown.append({"name": name, "light": None, "factors": [], "sites": [], "result": light.tolist()})
    shown += [row for row in after if np.abs(row["result"]).max() > _UNSEEN]
    for row in shown:
        yield from _row_lines(found, row)
    yield Line("I, the sum", found["color"])
    words = {word for row in shown for name, _ in row["factors"] for word in (name, *_words(name))}
    yield from (Line(f"    {symbol}: {meaning}") for symbol, meaning in MEANINGS.items() if symbol in words)


def _words(symbol: str) -> list[str]:
    return symbol.strip("()").replace("·", " ").split()
