"""The commands' options. Nothing here needs Blender, so --help is quick."""

import argparse
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import NoReturn

from .. import VERSION
from ..core.film.film import PASSES
from .request import names_clip_files, too_many

PEERS = ("cycles", "eevee", "workbench")
LOOKS = "match-cycles, textbook, opengl, ray-tracer, playstation, n64, pixel-art, newsprint, cel, cartoon, sprite"
_EXAMPLES = """examples:
  %(prog)s shot.blend -o shot.png
  %(prog)s shot.blend -o frames/shot_####.png --frames all --jobs 4
  %(prog)s model.obj -o spin.png --turntable 36 --size 256x256 --look playstation
  %(prog)s model.glb -o model.exr --passes depth,normal --set film_transparent=true
  %(prog)s hero.glb -o hero.png --sheet --turntable 8 --action all --ortho --in-place --loop --look sprite
  %(prog)s models/ -o views/ --turntable 12 --size 224x224 --normalize --maps mask,depth --log views/log.jsonl
"""
MAPS = ("mask", "albedo", "depth", "normal")
TIMEOUT = 3600  # seconds
_PLACE = ("elevation", "azimuth", "distance")


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"phong: error: {message} (see {self.prog} --help)\n")


def _size(text: str) -> tuple[int, int]:
    match = re.fullmatch(r"(\d+)\s*[xX×]\s*(\d+)", text)
    if not match or not all(4 <= int(side) <= 65536 for side in match.groups()):
        raise argparse.ArgumentTypeError(f'"{text}" is not WIDTHxHEIGHT with sides of 4 to 65536')
    return int(match[1]), int(match[2])


def _count(text: str) -> int:
    if not text.isdecimal() or not 1 <= int(text) <= 1_000_000:
        raise argparse.ArgumentTypeError(f'"{text}" is not a whole number from 1 to 1000000')
    return int(text)


def _padding(text: str) -> int:
    if not text.isdecimal() or int(text) > 1024:
        raise argparse.ArgumentTypeError(f'"{text}" is not a whole number from 0 to 1024')
    return int(text)


def _number(low: float, high: float) -> Callable[[str], float]:
    def number(text: str) -> float:
        with suppress(ValueError):
            if low <= float(text) <= high:
                return float(text)
        raise argparse.ArgumentTypeError(f'"{text}" is not a number from {low:g} to {high:g}')

    return number


def _frames(text: str) -> list[int] | str:
    if text.lower() == "all":
        return "all"
    frames: list[int] = []
    for part in text.split(","):
        match = re.fullmatch(r"(-?\d{1,6})(?:(?:-|\.\.)(-?\d{1,6})(?:x([1-9]\d*))?)?", part.strip())
        if not match or int(match[2] or match[1]) < int(match[1]):
            raise argparse.ArgumentTypeError(f'"{part}" is not a frame such as 7, or a range such as 1-100 or 1-100x5')
        frames += range(int(match[1]), int(match[2] or match[1]) + 1, int(match[3] or 1))
    return list(dict.fromkeys(frames))


def _assignment(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f'"{text}" is not NAME=VALUE')
    return name.strip(), value.strip()


class _Names:
    """A comma-separated list of known names."""

    def __init__(self, known: tuple[str, ...]) -> None:
        self.known = known

    def __call__(self, text: str) -> list[str]:
        names = [name.strip().lower().replace("-", "_") for name in text.split(",")]
        for name in names:
            if name not in self.known:
                raise argparse.ArgumentTypeError(f'"{name}" is not one of {", ".join(self.known)}')
        return list(dict.fromkeys(names))


def _add_view_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("view", "Any of these sets the file's own camera aside.").add_argument
    add("--elevation", type=_number(-90, 90), metavar="DEG", help="above the horizon (default: 21.5)")
    add("--azimuth", type=_number(-360, 360), metavar="DEG", help="0 is the front, 90 the right (default: 28.8)")
    add("--distance", type=_number(1e-6, 1e9), metavar="D", help="from the centre (default: as near as fits)")
    add("--fov", type=_number(1, 170), metavar="DEG", help="across the longer side (default: 39.6)")
    add("--ortho", action="store_true", help="an orthographic camera")
    axes = [sign + axis for sign in ("", "-") for axis in "xyz"]
    add("--up", type=lambda text: text.lower().lstrip("+"), choices=axes, help="the file's upward axis, as in --up=-y")
    add("--normalize", action="store_true", help="centre the model on the origin, with a longest side of 1")
    add("--ignore-camera", action="store_true", help="frame everything, as if the file had no camera")
    add = parser.add_argument_group("light").add_argument
    add("--background", metavar="WHAT", help="transparent, a color such as #ffffff, an HDRI, or Blender's own: forest")
    add("--lights", choices=("studio", "file"), help="three suns, or only the file's (default: the file's, if any)")
    add("--ground-shadow", action="store_true", help="an unseen ground that catches the shadow")


def _add_scene_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("scene").add_argument
    add(
        "--size",
        type=_size,
        metavar="WxH",
        help="picture size (default: the file's; 1024x768 for a model, 128x128 for a cell, 64x64 in the Sprite look)",
    )
    add("--camera", metavar="NAME", help="the camera object to look through")
    add("--look", metavar="PRESET", help=f"one of {LOOKS}")
    add(
        "--set",
        type=_assignment,
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="a Phong setting (samples=16), a render setting (film_transparent=true) or a path from the scene"
        " (world.phong.fog=EXP); may be repeated",
    )
    add("--palette", metavar="FILE", help="use only the colors of a .gpl, .hex, .pal or PNG file")
    add("--object", dest="objects", action="append", default=[], metavar="NAME", help="show only this; may be repeated")
    add("--encoding", default="", metavar="NAME", help="code page of an OBJ or MTL file that is not Unicode")
    add("--run-scripts", action="store_true", help="let a .blend run its embedded scripts and Python drivers")
    parser.add_argument(
        "--timeout",
        type=_count,
        metavar="SECONDS",
        help=f"give up on a helper process that takes longer to load an input or render a frame (default: {TIMEOUT}"
        " with no sign of progress)",
    )
    parser.add_argument("-v", "--verbose", action="store_true", help="show Blender's own output")


def build_parser(prog: str) -> argparse.ArgumentParser:
    parser = _Parser(prog=prog, description="Render with classic Phong lighting, without opening Blender's window.")
    parser.add_argument("--version", action="version", version=f"Phong Engine {VERSION}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    kinds = "a .blend; an OBJ, glTF, FBX, USD, STL, PLY or OFF model; or an XYZ or PTS point cloud"

    render = commands.add_parser(
        "render",
        help="render stills, animations, sprite sheets and datasets",
        description="Render a scene or model. A model with no camera or light is framed and lit.",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = render.add_argument
    add("inputs", nargs="+", metavar="INPUT", help=f"{kinds}; or a folder or a .txt list of those")
    add(
        "-o",
        "--output",
        required=True,
        help="a .png, .jpg, .exr, .tif, .tga, .bmp, .webp, .gif or .mp4 file, or a folder; #### stands for the frame",
    )
    add("--frames", type=_frames, help="7, 1-100, 1-100x5, 1,4,9 or all (default: the current frame)")
    add(
        "--action",
        type=lambda text: [text] if names_clip_files(text) else [name.strip() for name in text.split(",")],
        action="extend",
        default=[],
        metavar="LIST",
        help="the animation clips to play, or all; also files with clips for the same rig, or a folder/ of those",
    )
    add("--in-place", action="store_true", help="take out root motion, so that a walk stays in its cell")
    add("--loop", action="store_true", help="leave out a clip's last frame if it repeats the first")
    motion = render.add_mutually_exclusive_group()
    motion.add_argument("--views", metavar="FILE", help="cameras, as JSON from --turntable, NeRF or splatting tools")
    motion.add_argument(
        "--turntable", type=_count, metavar="N", help="N views round the model, and their cameras as JSON"
    )
    add(
        "--passes",
        type=_Names(PASSES),
        default=[],
        metavar="LIST",
        help=f"written as multilayer EXR: {', '.join(PASSES)}",
    )
    add("--maps", type=_Names(MAPS), default=[], metavar="LIST", help=f"PNGs beside each picture: {', '.join(MAPS)}")
    add("--nerf", action="store_true", help="also the transforms_*.json of NeRF and Gaussian splatting")
    add("--sheet", action="store_true", help="pack directions and frames into one PNG, with Aseprite's JSON")
    add("--normal-sheet", action="store_true", help="the same, and a matching sheet of normals")
    add("--columns", type=_count, metavar="N", help="wrap a sheet's rows after N cells (default: at 8192 pixels)")
    add("--padding", type=_padding, default=0, metavar="PIXELS", help="empty space between a sheet's cells")
    kind = {"type": lambda text: "." + text.lower().lstrip("."), "choices": (".gif", ".webp", ".mp4")}
    add("--preview", metavar="KIND", help="also write the frames as one animation: gif, webp or mp4", **kind)  # type: ignore[arg-type]
    add("--log", metavar="FILE", help="a line of JSON for each input: outputs, seconds, warnings, error")
    add("--overwrite", action="store_true", help="render frames that already exist, instead of resuming")
    farm = render.add_argument_group("several processes or machines").add_mutually_exclusive_group()
    farm.add_argument("--jobs", type=_count, default=1, metavar="N", help="processes on this machine")
    farm.add_argument(
        "--scheduler", metavar="ADDRESS", help="a Dask scheduler whose workers share your storage; needs the farm extra"
    )
    _add_view_options(render)
    _add_scene_options(render)

    compare = commands.add_parser(
        "compare",
        help="compare a frame with Cycles, EEVEE and Workbench",
        description="Render one frame with Phong and Blender's engines, and write a page that compares them.",
    )
    add = compare.add_argument
    add("input", metavar="INPUT", help=kinds)
    add("-o", "--output", required=True, metavar="DIR", help="the folder for index.html")
    add("--engines", type=_Names(PEERS), default=list(PEERS), metavar="LIST", help=f"default: {','.join(PEERS)}")
    add("--direct-only", action="store_true", help="leave out bounced light and the world in all engines")
    add("--samples", type=_count, default=32, metavar="N", help="samples for Cycles and EEVEE (default: 32)")
    add("--frame", type=int, help="default: the current frame")
    _add_view_options(compare)
    _add_scene_options(compare)
    return parser


def parse(argv: Sequence[str] | None, prog: str) -> argparse.Namespace:
    """Options that contradict each other are refused."""
    parser = build_parser(prog)
    arguments = parser.parse_args(argv)
    given = {name for name, value in vars(arguments).items() if value is not None and value is not False}
    clashes = [*(("camera", name) for name in (*_PLACE, "fov", "ortho")), *(("views", name) for name in _PLACE)]
    for first, second in (*clashes, ("ortho", "fov"), ("camera", "views"), ("camera", "ignore_camera")):
        if {first, second} <= given:
            parser.error(f"--{first} cannot go with --{second.replace('_', '-')}")
    if arguments.command == "render":
        for name in ("columns", "padding"):
            if getattr(arguments, name) and not (arguments.sheet or arguments.normal_sheet):
                parser.error(f"--{name} goes with --sheet")
    frames = getattr(arguments, "frames", None)
    if isinstance(frames, list) and (problem := too_many(len(frames) * (arguments.turntable or 1))):
        parser.error(problem)
    return arguments
