"""Lists of points, as scanners, surveyors and spreadsheets write them."""

import operator
import re
from collections import Counter
from collections.abc import Callable
from pathlib import Path

import numpy as np

from ...core.support.arrays import Array
from ...core.support.errors import RenderError
from ...sync.notes import Notes
from .polygons import add_mesh, paint
from .text import read_text

Row = tuple[int, list[str]]  # a line's number, and its cells
_PLACE = ("x easting east e", "y northing north n", "z elevation elev height altitude alt h")
_COLOR = ("r red rf", "g green gf", "b blue bf")
_ONLY_NUMBERS = re.compile(r"[-+.,;\deE\s]*").fullmatch
_is_number = re.compile(r"[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|nan|inf)", re.IGNORECASE).fullmatch


def _splitter(text: str) -> Callable[[str], list[str]]:
    """Whether a comma parts cells or is a decimal one is judged from the lines that have numbers in a row."""
    sample = "\n".join(re.findall(r"(?m)^[^#/\n]*\d\W+\d.*", re.sub(r'"[^"\n]*"', "0", text[-20_000:])))
    decimal = ";" in sample or ("." not in sample and re.search(r"\d,\d+[ \t]+-?\d", sample))
    plain = str.maketrans(",;", ". " if decimal else "  ")
    parts = re.compile(r'(?:"[^"]*"|[^;\t"])+' if decimal else r'(?:"[^"]*"|[^,;\t"])+').findall

    def split(line: str) -> list[str]:
        if _ONLY_NUMBERS(line):
            return line.translate(plain).split()
        cells = parts(line)
        cells = cells if len(cells) > 2 else re.findall(r'(?:"[^"]*"|[^\s"])+', " ".join(cells))
        if len(cells) == 1 and cells[0][0] == '"':  # a spreadsheet's one column
            return split(cells[0].replace('"', ""))
        cells = [cell.strip(" \"'").replace(",", ".") for cell in cells]
        return [word for cell in cells for word in (cell.split() if _ONLY_NUMBERS(cell) else [cell])]

    return split


def _count_numbers(cells: list[str]) -> int:
    return sum(map(bool, map(_is_number, cells)))


def _named(heading: list[str], names: tuple[str, ...]) -> list[int]:
    """The columns of three values, if the heading has them all."""
    found = [next((heading.index(name) for name in own.split() if name in heading), -1) for own in names]
    return found if min(found) >= 0 else []


def _heading(lines: list[str], split: Callable[[str], list[str]]) -> tuple[int, list[str]]:
    """The last line that names x, y and z, by its number and its names without their units."""
    for number, line in reversed(list(enumerate(lines, 1))):
        names = [re.sub(r"\W", "", cell) for cell in split(re.sub(r"\(.*?\)|\[.*?\]", "", line).strip("#/ ").lower())]
        if _named(names, _PLACE):
            return number, names
    return 0, []


def _table(path: Path, notes: Notes, rows: list[Row], width: int, columns: list[int]) -> Array:
    """Those columns of the rows. A line that begins with a word, where others do not, is a heading."""
    chosen = operator.itemgetter(*columns)
    good: list[tuple[float, ...]] = []
    for number, cells in rows:
        try:
            if len(cells) != width:
                raise ValueError
            good.append(tuple(map(float, chosen(cells))))
        except ValueError:
            where, numbers = f"{path}, line {number}", _count_numbers(cells)
            if len(cells) > 2 and (_is_number(cells[0]) or (good and columns[0] and numbers > 1)):
                raise RenderError(f"{where}: every point needs a line with the same count of numbers") from None
            if numbers > (1 if good else 2):
                notes.warn(f"{where}: this is not like the other lines, and is passed over")
    return np.array(good, float).reshape(-1, len(columns))


def _guessed_colors(table: Array) -> Array | None:
    """After x y z there may be an intensity, a normal and a colour."""
    for start in {6: (3,), 7: (4,), 9: (3, 6)}.get(table.shape[1], ()):
        colors = table[:, start : start + 3]
        if colors.min() >= 0 and not np.allclose(np.linalg.norm(colors, axis=1), 1, atol=0.02):
            return colors
    return None


def import_xyz(path: Path, notes: Notes, pull: bool = False) -> None:
    """A line for each point. A heading may name its columns; if none does, x y z are its first numbers."""
    text = read_text(path).replace("\N{MINUS SIGN}", "-")
    split, lines = _splitter(text), text.split("\n")
    rows = [(n, cells) for n, line in enumerate(lines, 1) if line.lstrip()[:1] not in "#/" and (cells := split(line))]
    # The usual line tells how many cells a point has, and which of them are numbers.
    sample = (cells for _, cells in rows[:: len(rows) // 1000 + 1])
    shapes = Counter(tuple(map(bool, map(_is_number, cells))) for cells in sample if _count_numbers(cells) > 2)
    if not shapes:
        where = f", line {rows[-1][0]}" if rows else ""
        raise RenderError(f"{path}{where}: there are no faces or points in it; a point needs x, y and z")
    shape = shapes.most_common(1)[0][0]
    numeric = [column for column, is_number in enumerate(shape) if is_number]
    first = next(number for number, cells in rows if len(cells) == len(shape) and _count_numbers(cells) > 2)
    line, heading = _heading(lines[: first - 1], split)
    place, color = _named(heading, _PLACE), _named(heading, _COLOR)

    if len(heading) == len(shape):
        table = _table(path, notes, [row for row in rows if row[0] > line], len(shape), place + color)
        colors = table[:, 3:] if color else None
    elif place not in ([], [0, 1, 2]):
        raise RenderError(f"{path}, line {line}: it names {len(heading)} columns, and the points have {len(shape)}")
    else:
        table = _table(path, notes, rows, len(shape), numeric)
        counts = len(table) > 3 and (np.diff(table[:, 0]) > 0).all() and not (table[:, 0] % 1).any()
        if counts and len(numeric) > 3 and not place:
            notes.warn(f"{path}: its first column counts the points, so x y z are taken from the next three")
            table = table[:, 1:]
        colors = _guessed_colors(table)
    finite, none = np.isfinite(table[:, :3]).all(axis=1), np.zeros(0, np.int64)  # a scanner writes NaN for a miss
    mesh = add_mesh(path.stem, table[finite, :3], none, none, pull)
    if colors is not None and finite.any():
        most = np.nanmax(colors)
        paint(mesh, colors[finite] / (65535 if most > 255 else 255 if most > 1 else 1), "POINT")
