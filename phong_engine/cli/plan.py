"""Which files one input comes to, which of them are still to be rendered, and what is made of them at the end."""

import json
import re
import shutil
from collections.abc import Mapping
from fractions import Fraction
from pathlib import Path

import numpy as np

from ..core.support.errors import RenderError
from ..files import refuse_unless_ours, write_atomically
from ..processes import helper
from . import outputs
from .exports import cameras, pictures
from .exports.movies import movie
from .exports.sheets import MOST_SIDE, Layout, is_ours
from .frames import FrameWriter
from .request import Take
from .resuming import Ledger, fingerprint, ledger_path
from .shots import Shot
from .studio.camera import current_camera

_TURN = 3000, 40, 500  # milliseconds for a preview's whole turn, and the least and most for one view


def _label(take: Take) -> str:
    """Such as walk_d03."""
    clip = re.sub(r"[^\w-]+", "_", take.clip) if take.clip else ""
    return "_".join(filter(None, (clip, f"d{take.view:02}" if take.view else "")))


class Plan:
    """The frames of a sheet or a movie wait in a hidden folder, so that such a job resumes too."""

    def __init__(self, shot: Shot, pattern: Path, preview: str | None) -> None:
        self.shot, self.writer, request, suffix = shot, FrameWriter(shot), shot.request, pattern.suffix.lower()
        self.sheet = outputs.unnumbered(pattern, ".png") if request.sheet else None
        self.movies = [outputs.unnumbered(pattern, kind) for kind in (*outputs.MOVIES, ".webp") if kind == preview]
        self.movies += [outputs.unnumbered(pattern, suffix)] * (suffix in outputs.MOVIES and suffix != preview)
        self._cells = pattern.with_name(f".{pattern.name}.frames") if self.sheet or suffix in outputs.MOVIES else None
        if self.sheet and suffix != ".png":
            raise RenderError(f"{pattern}: a sprite sheet is a .png file")
        if self._cells and (request.passes or request.maps):
            raise RenderError("--passes and --maps go with single frames, not with a sheet or a movie")
        if self.movies and suffix == ".exr":
            raise RenderError("--preview needs frames of a kind other than .exr")
        wants_cameras = not self._cells and (shot.poses or request.maps or request.nerf)
        self.cameras = outputs.unnumbered(pattern, "_cameras.json") if wants_cameras else None
        self._splits = [pattern.with_name(name) for name in cameras.SPLITS] if request.nerf else []
        if request.nerf and (self._cells or suffix != ".png" or not (shot.poses or request.frames)):
            raise RenderError("--nerf needs single .png files, from --turntable, --views or --frames")
        self.shows_frames = not self._cells  # whether they are among the outputs
        shot.count_pictures()
        self._runs = self._sequences(self._cells / "frame.png" if self._cells else pattern)
        self.files = {path: take for run in self._runs.values() for path, take in run.items()}
        tags = [_label(take) or "default" for take in self.files.values()]
        self._layout = Layout(tags, *shot.picture_size(), request.columns, request.padding)
        if self.sheet and max(size := self._layout.size()) > MOST_SIDE:
            shot.notes.warn(
                f"{self.sheet.name} will be {size[0]}x{size[1]}, and many devices load no texture over {MOST_SIDE};"
                f" use {'other --columns, ' * bool(request.columns)}a smaller size, or fewer clips or frames"
            )
        outputs.refuse_twins(self.outputs(), request.input)

    def _sequences(self, pattern: Path) -> dict[Path, dict[Path, Take]]:
        """The files by their pattern. Views alone are numbered like frames."""
        shot, views = self.shot, range(1, len(self.shot.poses) + 1)
        self._numbered = True
        if views and not shot.request.is_animated:
            return {pattern: {outputs.frame_path(pattern, view, True): Take(view=view) for view in views}}
        runs = {}
        for clip in shot.clips:
            if not (frames := shot.frames(clip)):
                raise RenderError(f"{shot.request.input}: its range has no frames")
            self._numbered = len(frames) > 1 or bool(clip or views) or shot.request.frames == "all"
            for view in views or [None]:
                own = outputs.labelled(pattern, label) if (label := _label(Take(clip, view))) else pattern
                if own in runs:
                    raise RenderError(f'{shot.request.input}: two actions would both be named "{label}"; rename one')
                runs[own] = {outputs.frame_path(own, n, self._numbered): Take(clip, view, n) for n in frames}
        return runs

    def outputs(self) -> list[Path]:
        """All that is there at the end."""
        frames = [] if self._cells else [file for path in self.files for file in self.writer.written_for(path)]
        endings = (".png", ".json", *["_normal.png"] * self.shot.request.normal_sheet)
        sheets = [outputs.beside(self.sheet, ending) for ending in endings] if self.sheet else []
        return [*frames, *sheets, *self.movies, *filter(None, [self.cameras]), *self._splits]

    def targets(self) -> list[Path]:
        """The outputs, and what is written on the way to them."""
        return [*self.outputs(), *([self._cells] if self._cells else map(ledger_path, self._runs))]

    def _protect(self, used: Mapping[Path, str]) -> None:
        """Nobody names the JSON files, so one of somebody else's may be in their place."""
        outputs.protect({**used, **dict.fromkeys(self.shot.files, self.shot.request.input)}, self.outputs())
        if self.sheet:
            refuse_unless_ours(outputs.beside(self.sheet, ".json"), "a sheet's description", is_ours)
        for path in filter(None, (self.cameras, *self._splits)):
            refuse_unless_ours(path, "a list of cameras", cameras.is_ours)

    def _check_version(self, ledger: Ledger, run: dict[Path, Take], numbers: dict[Path, int]) -> None:
        """Another version may or may not give another picture, so render the last of its frames again and see."""
        first = next(iter(run.values()))
        takes = {path: first._replace(frame=numbers[path]) for path in ledger.own} if first.frame is not None else run
        known = sorted(ledger.own.intersection(takes), key=numbers.__getitem__)
        if known and not ledger.is_this_programs and not self.writer.reproduces(takes[known[-1]], known[-1]):
            ledger.earlier = ledger.own
        if ledger.earlier and self._cells:
            self.shot.notes.warn(f"{self.shot.request.input}: another version began this job, so it starts again")
            ledger.foreign, ledger.earlier = ledger.foreign | ledger.earlier, set()
        elif ledger.earlier:
            self.shot.notes.warn(
                f"{max(ledger.earlier)} and {len(ledger.earlier) - 1} more frame(s) are from another version of Phong"
                " Engine or Blender, and may not look like new ones; --overwrite renders them again"
            )

    def begin(self, used: Mapping[Path, str], overwrite: bool) -> dict[Path, Take]:
        """The frames that are still missing. A single still is always rendered."""
        self._protect(used)
        job = fingerprint(self.shot) if self._numbered else ""
        on_disk = {own: outputs.frames_on_disk(own) for own in self._runs if job}
        ledgers = {own: Ledger(self.shot, job, own, siblings) for own, siblings in on_disk.items()}
        described = self.shot.cameras({path.name: take for path, take in self.files.items()}) if self.cameras else {}
        if self._splits and not cameras.suits_nerf(described):
            raise RenderError(
                f"{self.shot.request.input}: --nerf needs one perspective lens with square pixels and no shift;"
                " without it, nerfstudio reads any cameras"
            )
        moved, done = self.cameras and not cameras.are_unmoved(self.cameras, described), set[Path]()
        for own, ledger in ledgers.items():
            if moved:
                ledger.disown()
            if not (overwrite or self._cells):
                ledger.refuse_foreign(self._runs[own])
        for own, ledger in ledgers.items():
            if not (overwrite and ledger.own <= self._runs[own].keys()):
                self._check_version(ledger, self._runs[own], on_disk[own])
            ledger.save(replaced=self._runs[own] if overwrite else ())
            done |= set() if overwrite else ledger.own
        if self.cameras:
            write_atomically(self.cameras, json.dumps(described, indent=1))
        if self._splits:
            for path, split in zip(self._splits, cameras.splits(described), strict=True):
                write_atomically(path, json.dumps(split, indent=1))
        done = {path for path in done if all(map(Path.is_file, self.writer.written_for(path)))}
        return {path: take for path, take in self.files.items() if path not in done}

    def _rate(self) -> Fraction:
        """Pictures a second. Blender holds a rate's base, such as 1.001, in too few digits to take it as it is."""
        render, frames = self.shot.scene.render, self.shot.frames(self.shot.clips[0])
        if not self.shot.request.is_animated:
            return Fraction(1000, int(np.clip(_TURN[0] / len(self.files), *_TURN[1:])))
        step = abs(frames[1] - frames[0]) if len(frames) > 1 else 1
        return render.fps / Fraction(f"{render.fps_base:.6g}") / step

    def _pivot(self) -> list[float]:
        """The pixel of the point under the subject that the views turn about."""
        self.shot.show(next(iter(self.files.values())))
        foot, camera = self.shot.subject.foot, current_camera(self.shot.scene)
        x, y, z = camera.matrix[:3, :3].T @ (foot - camera.matrix[:3, 3])
        depth = 1 if camera.orthographic else max(-z, 1e-9)
        return (cameras.intrinsics(camera, *self.shot.picture_size()) @ (x / depth, -y / depth, 1))[:2].tolist()

    def finish(self) -> list[Path]:
        """Pack the frames. Returns the files that this has written."""
        if not (self.sheet or self.movies):
            return []
        helper.lap(len(self.files))
        frames, made = [pictures.as_bytes(pictures.read(path)) for path in self.files], dict[Path, str | bytes]()
        if self.sheet:
            made[self.sheet] = pictures.png(self._layout.packed(frames))
            described = self._layout.described(self.sheet.name, max(1, round(1000 / self._rate())), self._pivot())
            made[outputs.beside(self.sheet, ".json")] = json.dumps(described, indent=1)
        if self.sheet and self.shot.request.normal_sheet:
            normals = (pictures.as_bytes(pictures.read(outputs.beside(p, "_normal.png"))[..., :3]) for p in self.files)
            flat = (np.where(cell.any(axis=2, keepdims=True), cell, (128, 128, 255)) for cell in normals)
            cells = (np.dstack([cell, frame[..., 3]]) for cell, frame in zip(flat, frames, strict=True))
            made[outputs.beside(self.sheet, "_normal.png")] = pictures.png(self._layout.packed(cells))
        made |= {path: movie(frames, self._rate(), path.suffix) for path in self.movies}
        for path, content in made.items():
            write_atomically(path, content)
        if self._cells:
            shutil.rmtree(self._cells, ignore_errors=True)
        return list(made)
