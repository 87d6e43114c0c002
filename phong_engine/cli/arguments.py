"""The commands' options. Nothing here needs Blender, so --help is quick."""

import argparse
import re
from typing import NoReturn

from ..core.integrator.film import PASSES

PEERS = ("cycles", "eevee", "workbench")
_LOOKS = "match-cycles, textbook, opengl, ray-tracer, playstation, n64, pixel-art, newsprint"
_EXAMPLES = """examples:
  %(prog)s shot.blend -o shot.png
  %(prog)s shot.blend -o frames/shot_####.png --frames all --jobs 4
  %(prog)s model.obj -o spin.png --turntable 36 --size 256x256 --look playstation
  %(prog)s model.glb -o model.exr --passes depth,normal --set film_transparent=true
"""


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


def _add_scene_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("scene").add_argument
    add("--size", type=_size, metavar="WxH", help="picture size (default: the file's, or 1024x768 for a model)")
    add("--camera", metavar="NAME", help="the camera object to look through")
    add("--look", metavar="PRESET", help=f"one of {_LOOKS}")
    add(
        "--set",
        type=_assignment,
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="a Phong setting (samples=16), a render setting (film_transparent=true) or a path from the scene"
        " (world.phong.fog=EXP); may be repeated",
    )
    add("--encoding", default="", metavar="NAME", help="code page of an OBJ or MTL file that is not Unicode")
    add("--run-scripts", action="store_true", help="let a .blend run its embedded scripts and Python drivers")
    parser.add_argument(
        "--timeout",
        type=_count,
        default=3600,
        metavar="SECONDS",
        help="limit per frame for helper processes (default: 3600)",
    )
    parser.add_argument("-v", "--verbose", action="store_true", help="show Blender's own output")


def build_parser(prog: str) -> argparse.ArgumentParser:
    parser = _Parser(prog=prog, description="Render with classic Phong lighting, without opening Blender's window.")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    kinds = "a .blend, or an OBJ, glTF, FBX, STL or PLY model"

    render = commands.add_parser(
        "render",
        help="render stills, animations and turntables",
        description="Render a scene or model. A model with no camera or light is framed and lit.",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = render.add_argument
    add("inputs", nargs="+", metavar="INPUT", help=kinds)
    add(
        "-o",
        "--output",
        required=True,
        help="a .png, .jpg, .exr, .tif, .tga, .bmp or .webp file, or a folder; #### stands for the frame",
    )
    motion = render.add_mutually_exclusive_group()
    motion.add_argument("--frames", type=_frames, help="7, 1-100, 1-100x5, 1,4,9 or all (default: the current frame)")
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
    add("--overwrite", action="store_true", help="render frames that already exist, instead of resuming")
    farm = render.add_argument_group(
        "several processes or machines (needs the farm extra)"
    ).add_mutually_exclusive_group()
    farm.add_argument("--jobs", type=_count, default=1, metavar="N", help="processes on this machine")
    farm.add_argument("--scheduler", metavar="ADDRESS", help="a Dask scheduler whose workers share your storage")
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
    _add_scene_options(compare)
    return parser
