"""Parsing Wavefront MTL files."""

import math
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from .text import find_file, is_legacy, read_text, readings, without_comment

_COLORS = ("ka", "kd", "ks", "ke", "tf")
_GLASS = (4, 6, 7, 9)  # the models in which dissolving leaves highlights and reflections as they are
_GLARE = 0.2  # a Ks that washes the colours out, if it is everywhere
_NUMBERS = ("ns", "ni", "d", "tr", "illum")
_MAPS = {
    **{f"map_{name}": f"{name}_map" for name in ("ka", "kd", "ks")},
    "map_ns": "n_map",
    "map_ke": "emission_map",
    "map_d": "alpha_map",
    "norm": "normal_map",
    "map_kn": "normal_map",
    "bump": "bump_map",
    "map_bump": "bump_map",
}
# The most arguments that each map option takes; all but the first are optional.
_OPTIONS = {"-o": 3, "-s": 3, "-t": 3, "-mm": 2} | dict.fromkeys(
    ("-bm", "-blendu", "-blendv", "-boost", "-cc", "-clamp", "-imfchan", "-texres", "-type", "-colorspace"), 1
)
_NUMBER = r"[-+−]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][-+]?\d+)?"


@dataclass
class Map:
    path: Path
    scale: tuple[float, ...] = (1.0, 1.0)
    offset: tuple[float, ...] = (0.0, 0.0)
    bump: float = 1.0
    clamp: bool = False


@dataclass
class MtlMaterial:
    name: str
    where: str
    values: dict[str, Any] = field(default_factory=dict)  # by lower-case keyword
    maps: dict[str, Map] = field(default_factory=dict)  # by the name of the Phong setting


def _statements(text: str) -> Iterator[tuple[int, str, str]]:
    """The line number, lower-case keyword and remainder of each statement."""
    pending, first = "", 0
    for number, line in enumerate([*text.split("\n"), ""], 1):
        first = first if pending else number
        keyword = "".join((pending + line).lower().split()[:1])
        line = without_comment(line, named=keyword == "newmtl" or keyword in _MAPS)
        if re.search(r"(^|\s)\\$", line):
            pending += line[:-1]
            continue
        words, pending = (pending + line).split(None, 1), ""
        if words:
            yield first, words[0].lower(), "".join(words[1:])


def _numbers(text: str) -> list[float]:
    """Numbers with decimal points or commas, between spaces, or between commas where that is plain."""
    words = [word.strip(",;") for word in text.partition("#")[0].split()]
    if len(words) == 1 and words[0].count(",") == 2:
        words = words[0].split(",")
    for word in filter(None, words):
        if not re.fullmatch(_NUMBER, word):
            raise ValueError(f'"{readings(word)[0]}" is not a number')
    values = [float(word.replace(",", ".").replace("−", "-")) for word in words if word]
    if not all(math.isfinite(value) for value in values):
        raise ValueError("a number is too large")
    return values


class _Parser:
    def __init__(self, path: Path, text: str, warn: Callable[[str], None]) -> None:
        self.path, self.warn = path, warn
        self.decimal_commas = bool(re.search(r"^\s*\w+\s+0,\d+(\s|$)", text, re.MULTILINE))
        self.materials: dict[str, MtlMaterial] = {}
        self.current: MtlMaterial | None = None

    def read(self, where: str, keyword: str, rest: str) -> None:
        if keyword == "newmtl":
            name = " ".join(rest.split())
            if name in self.materials:
                self.warn(f'{where}: material "{readings(name)[0]}" is defined again; this definition is used')
            self.current = self.materials[name] = MtlMaterial(name, where)
        elif self.current is None:
            raise ValueError("it comes before any newmtl")
        elif keyword in _MAPS:
            self.current.maps[_MAPS[keyword]] = self._map(where, rest)
        elif keyword in _COLORS:
            if rest.lower().startswith(("spectral", "xyz")):
                raise ValueError("only RGB colors are supported")
            values = _numbers(rest)
            if len(values) not in (1, 3):
                raise ValueError(f"a color needs one or three numbers, and this has {len(values)}")
            if keyword != "ke" and min(values) >= 0 and max(values) > 16 and all(v.is_integer() for v in values):
                self.warn(f"{where}: the color looks like 0 to 255, but is read as it stands, where 1 is white")
            self.current.values[keyword] = tuple(values * (3 // len(values)))
        elif keyword in _NUMBERS:
            rest = rest.lower().removeprefix("-halo").strip()
            if not self.decimal_commas and re.fullmatch(r"[1-9]\d{0,2},\d{3}", rest) and keyword == "ns":
                raise ValueError(f'"{rest}" may have a decimal or a thousands comma; write it with a point or neither')
            values = _numbers(rest)
            if len(set(values)) != 1:
                raise ValueError("it needs one number")
            self.current.values[keyword] = values[0]
        else:
            raise NotImplementedError

    def _map(self, where: str, rest: str) -> Map:
        options: dict[str, list[str]] = {}
        while (words := rest.split(None, 1)) and words[0].lower() in _OPTIONS:
            option, rest = words[0].lower(), "".join(words[1:])
            given = options[option] = []
            while len(given) < _OPTIONS[option] and len(words := rest.split(None, 1)) == 2:
                if given and not re.fullmatch(_NUMBER, words[0]):
                    break
                given.append(words[0])
                rest = words[1]
        if not rest:
            raise ValueError("it names no file")
        path = find_file(rest, self.path.parent)
        if path is None:
            hint = "; if its letters look wrong, give the file's code page" if is_legacy(rest) else ""
            raise ValueError(f'image "{readings(rest)[0]}" is not found{hint}')
        if ignored := [
            name for name in ("-t", "-mm", "-imfchan") if options.get(name, ["0"]) not in (["0"], ["0", "1"], ["l"])
        ]:
            self.warn(f"{where}: map option {ignored[0]} is not supported and is left out")
        scale, offset, bump = (_numbers(" ".join(options.get(name, ()))) for name in ("-s", "-o", "-bm"))
        return Map(
            path,
            (*scale, 1.0, 1.0)[:2],
            (*offset, 0.0, 0.0)[:2],
            (*bump, 1.0)[0],
            [word.lower() for word in options.get("-clamp", ())] == ["on"],
        )


def parse_mtl(path: Path, warn: Callable[[str], None], encoding: str = "") -> dict[str, MtlMaterial]:
    """The materials by name. A statement that cannot be used is skipped, with a warning that gives its line."""
    text = read_text(path, encoding)
    parser, unknown = _Parser(path, text, warn), set()
    for number, keyword, rest in _statements(text):
        where, shown = f"{path}, line {number}", readings(keyword)[0][:20]
        try:
            parser.read(where, keyword, rest)
        except ValueError as error:
            warn(f'{where}: "{shown}" is skipped: {error}')
        except NotImplementedError:
            if keyword not in unknown:
                unknown.add(keyword)
                warn(f'{where}: "{shown}" is not supported and is skipped')
    if not parser.materials:
        warn(f"{path}: there is no newmtl in it")
    return parser.materials


def coefficients(material: MtlMaterial, warn: Callable[[str], None]) -> dict[str, Any]:
    """The values for `material.phong`, following the illumination models of the MTL specification."""
    given = material.values
    illum = given.get("illum", 2)
    if illum not in range(10):
        warn(f"{material.where}: illum {illum:g} is not supported; 2 is used")
        illum = 2
    alpha = given.get("d", 1 - given.get("tr", 0))
    if "tr" in given and abs(1 - given["tr"] - alpha) > 0.01:
        warn(f"{material.where}: d and Tr disagree in this material; d is used")
    if alpha <= 0 and "d" not in given:
        warn(f"{material.where}: Tr 1 would hide this material; it is read as opaque, as some exporters mean it")
        alpha = 1.0
    elif alpha <= 0 and illum not in _GLASS:
        warn(f"{material.where}: this material has d 0, so it is invisible")
    if "kd_map" in material.maps and given.get("kd") == (0, 0, 0):
        warn(f"{material.where}: Kd 0 0 0 would make this material's map_Kd black; 1 1 1 is used")
        given = given | {"kd": (1.0,) * 3}

    def color(name: str, setting: str, default: float) -> tuple[float, ...]:
        return given.get(name, (1.0 if f"{setting}_map" in material.maps else default,) * 3)

    kd, ks = color("kd", "kd", 0.8), color("ks", "ks", 0.0) if illum >= 2 else (0.0,) * 3
    values = {"kd": kd, "ka": given.get("ka", kd), "ks": ks, "emission": color("ke", "emission", 0.0)}
    values |= {"n": given.get("ns", 32.0), "alpha": alpha, "ior": given.get("ni") or 1.0}
    values |= {"shading": "CONSTANT" if illum == 0 else "SCENE", "fresnel": float(illum in (5, 7))}
    values |= {"specular_model": "BLINN", "use_glass_alpha": illum in _GLASS}  # Ns is the exponent of N·H
    if values["n"] < 1 and max(ks) >= _GLARE:
        file = material.where.rpartition(", line ")[0]  # an exporter that does this does it to all materials
        warn(f"{file}: Ns 0, or any under 1, would spread the highlight all over a material, so those get none")
        values["ks"] = (0.0,) * 3
    if illum >= 3:
        values["kr"] = tuple(min(value, 1.0) for value in ks)
    if illum in (6, 7):  # only these refract: exporters write Tf 1 1 1 on opaque materials too
        values["kt"] = tuple(max(1 - s, 0.0) * t for s, t in zip(ks, given.get("tf", (1.0,) * 3), strict=True))
    return values
