"""How a band gets the rows of its neighbours: it hands over images, waits, and gets them back with more rows."""

from collections.abc import Generator, Hashable
from typing import NamedTuple, TypeAlias, TypeVar

import numpy as np

from ..scene.camera import Window
from ..support.arrays import Array

T = TypeVar("T")
Images: TypeAlias = dict[Hashable, Array]  # each (…, row, column)


class Exchange(NamedTuple):
    """Every band makes the same exchanges in the same order, but may leave out images that would be all zero."""

    images: Images
    reach: int

    def edges(self) -> tuple[Images, Images]:
        """The lowest and the highest rows."""
        low, high = (
            {key: image[..., rows, :].copy() for key, image in self.images.items()}
            for rows in (slice(self.reach), slice(-self.reach, None))
        )
        return low, high

    def padded(self, below: Images, above: Images) -> Images:
        """The images with `reach` more rows on each side, which are zero past the frame."""
        result, reach = {}, self.reach
        for key, image in self.images.items():
            rows = image.shape[-2]
            wide = result[key] = np.empty((*image.shape[:-2], rows + 2 * reach, image.shape[-1]), image.dtype)
            wide[..., :reach, :], wide[..., reach:-reach, :], wide[..., -reach:, :] = 0, image, 0
            if key in below:
                wide[..., reach - below[key].shape[-2] : reach, :] = below[key]
            if key in above:
                wide[..., reach + rows : reach + rows + above[key].shape[-2], :] = above[key]
        return result


# A band's work: it yields None where it can pause, and is sent the padded images for each Exchange.
Steps: TypeAlias = Generator[Exchange | None, Images, T]


def surrounded(images: Images, reach: int, window: Window, area: Window) -> Steps[tuple[Images, slice]]:
    """A band's values by pixel as images, with as many of `reach` more rows as lie in the `area` of all the bands.

    Also gives which of the rows are its own.
    """
    shaped = {key: image.reshape(*image.shape[:-1], window.height, window.width) for key, image in images.items()}
    padded = yield Exchange(shaped, reach)
    rows = window.grown(reach).within(area).slices(window.grown(reach))[0]
    first = reach - rows.start
    return {key: image[..., rows, :] for key, image in padded.items()}, slice(first, first + window.height)
