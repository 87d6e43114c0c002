"""Blender's images as textures, read once and kept while they are in use."""

import os
import re
import zlib
from collections.abc import Collection
from typing import Any

import bpy
import numpy as np

from ... import compat
from ...core.scene.texture import Texture
from ...core.support.arrays import chunks
from ..notes import Messages, Notes
from .color_spaces import Decoding, decoding_of

Tiles = dict[int, Texture]


def sequence_frame(user: Any, frame: int) -> int:
    """The file number that an image user shows at a scene frame."""
    length = user.frame_duration
    if not length:
        return 0
    step = frame - user.frame_start + 1
    if user.use_cyclic:
        step = (step - 1) % length + 1
    return min(max(step, 0), length) + user.frame_offset


def _numbered(path: str, number: int) -> str:
    """The path with the last number in its file name replaced."""
    folder, name = os.path.split(path)
    stem, extension = os.path.splitext(name)
    stem = re.sub(r"\d+(?=\D*$)", lambda digits: str(number).zfill(len(digits[0])), stem)
    return os.path.join(folder, stem + extension)


def _tile_path(path: str, number: int) -> str:
    row, column = divmod(number - 1001, 10)
    return path.replace("<UDIM>", str(number)).replace("<UVTILE>", f"u{column + 1}_v{row + 1}")


def has_coverage(image: Any) -> bool:
    """Whether the image's alpha covers its colour, rather than being a channel of its own."""
    return image.alpha_mode in ("STRAIGHT", "PREMUL") and not decoding_of(image).is_data


def _version(image: Any) -> tuple:
    """What changes when an image's pixels are replaced, other than by painting."""
    generated = [(t.generated_type, *t.generated_color, t.generated_width, t.generated_height) for t in image.tiles]
    packed = [zlib.crc32(item.packed_file.data) for item in image.packed_files if item.packed_file]
    path = bpy.path.abspath(image.filepath_raw, library=image.library)
    files = [os.stat(file) for tile in image.tiles if os.path.isfile(file := _tile_path(path, tile.number))]
    return image.source, *generated, *packed, *((file.st_mtime_ns, file.st_size) for file in files)


class Images:
    def __init__(self, notes: Notes, watch: bool = False) -> None:
        self.notes, self.watch = notes, watch
        self.frame = 1
        self.fps = 24.0
        self.gamma: float | None = None
        self.reads = 0
        self.used: set[tuple] = set()  # the keys asked for since the caller last cleared this
        self._tiles: dict[tuple, tuple[Tiles, Messages]] = {}
        self._versions: dict[int, tuple] = {}  # of the images that the current frame has asked for

    def forget_repainted(self) -> None:
        """Begin a frame of an animation, where nobody tells us what a handler has changed."""
        earlier, self._versions = self._versions, {}
        for image in bpy.data.images:
            if image.session_uid in earlier and not image.is_dirty:
                self._versions[image.session_uid] = _version(image)
        self.forget([uid for uid, version in earlier.items() if self._versions.get(uid) != version])

    def forget(self, changed: Collection[int]) -> None:
        self._tiles = {key: tiles for key, tiles in self._tiles.items() if key[0] not in changed}

    def keep_only(self, keys: Collection[tuple]) -> None:
        self._tiles = {key: tiles for key, tiles in self._tiles.items() if key in keys}

    def get(self, image: Any, user: Any = None, as_data: bool = False) -> Tiles:
        """The image's tiles, under the number 0 if it is not tiled; none if it is missing.

        Colour is multiplied by alpha where the image has coverage.
        """
        image = image.original
        number = 0
        if image.source == "SEQUENCE":
            number = sequence_frame(user, self.frame) if user else self.frame
        elif image.source == "MOVIE":
            self.notes.warn(
                f'Image "{image.name}" is a movie, which shows one still frame; use an image sequence', image
            )
        settings = image.filepath_raw, image.colorspace_settings.name, image.alpha_mode, compat.working_space()
        key = image.session_uid, number, as_data, self.gamma, settings
        self.used.add(key)
        if key not in self._tiles:
            with self.notes.holding() as problems:
                self._tiles[key] = self._read(image, number, as_data), problems
            if self.watch:
                self._versions[image.session_uid] = () if image.is_dirty else _version(image)
        tiles, problems = self._tiles[key]
        self.notes.repeat(problems)
        return tiles

    def of_file(self, path: str) -> Tiles:
        """A picture that is no part of the user's data."""
        self.used.add(key := (path, compat.working_space()))
        if key not in self._tiles:
            temporary: Any = bpy.data.temp_data()
            with temporary as scratch:
                texture = self._texture(scratch.images.load(path), False) if os.path.isfile(path) else None
            self._tiles[key] = {0: texture} if texture else {}, {}
        return self._tiles[key][0]

    def _read(self, image: Any, number: int, as_data: bool) -> Tiles:
        self.reads += 1
        path = bpy.path.abspath(image.filepath_raw, library=image.library)
        files: dict[int, str | None] = {0: None}  # None: the image's own pixels
        if image.source == "SEQUENCE":
            files = {0: _numbered(path, number)}
        elif image.source == "TILED":
            files = {tile.number: _tile_path(path, tile.number) for tile in image.tiles}
            files[image.tiles[0].number] = None
        tiles = {}
        for tile, file in files.items():
            texture = self._texture(image, as_data) if file is None else self._other_file(image, file, tile, as_data)
            if texture:
                tiles[tile] = texture
            else:
                self.notes.warn(
                    f'Image "{image.name}" cannot be read from "{file or path}"; it shows as magenta', image
                )
        return tiles

    def _other_file(self, image: Any, path: str, tile: int, as_data: bool) -> Texture | None:
        """Blender only hands out an image's first frame or tile, so load the others outside the user's data."""
        packed = next((item.packed_file for item in image.packed_files if item.tile_number == tile), None)
        temporary: Any = bpy.data.temp_data()
        with temporary as scratch:
            if packed:
                copy = scratch.images.new("tile", 1, 1)
                copy.pack(data=packed.data, data_len=packed.size)
                copy.source = "FILE"
            else:
                try:
                    copy = scratch.images.load(path)
                except RuntimeError:
                    return None
            copy.colorspace_settings.name, copy.alpha_mode = image.colorspace_settings.name, image.alpha_mode
            return self._texture(copy, as_data)

    def _texture(self, image: Any, as_data: bool) -> Texture | None:
        width, height = image.size
        if not width or not height or not len(image.pixels):
            return None
        pixels = np.empty((height, width, len(image.pixels) // (width * height)), np.float32)
        image.pixels.foreach_get(pixels.ravel())
        if pixels.shape[2] < 4:
            color = np.broadcast_to(pixels if pixels.shape[2] == 3 else pixels[..., :1], (height, width, 3))
            pixels = np.dstack([color, np.ones((height, width), np.float32)])
        if image.alpha_mode == "NONE":
            pixels[..., 3] = 1
        if image.is_float:  # Blender has made these linear and premultiplied
            return Texture(np.nan_to_num(pixels, copy=False, posinf=0, neginf=0))

        decoding = Decoding(is_data=True) if as_data else decoding_of(image)
        premultiply = not as_data and has_coverage(image)
        if not decoding.known:
            space = image.colorspace_settings.name
            self.notes.warn(f'Image "{image.name}": 8-bit {space} needs OpenColorIO and is read as sRGB', image)
        if decoding.processor:
            decoding.processor.applyRGBA(pixels)
            pixels[..., :3] *= pixels[..., 3:] if premultiply else 1
            return Texture(pixels)
        result = np.empty(pixels.shape, np.uint8)
        for part in chunks(height, 16):
            rows = pixels[part]
            if premultiply and rows[..., 3].min() < 1:
                rows[..., :3] *= rows[..., 3:]
            rows *= 255
            rows += 0.5
            result[part] = rows
        return Texture(result, decoding.encoded, self.gamma, decoding.primaries)
