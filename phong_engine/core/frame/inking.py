"""Laying ink over a band in Fast quality, whose film holds only the mean of each pixel's samples."""

import numpy as np

from ..display import outlines
from ..film.film import Film
from ..multisampling.fragments import Fragments
from ..scene.camera import Window
from ..sharing.exchange import Steps
from ..support.arrays import Array
from .shots import Look, Shooter

_NO_FRAGMENTS = Fragments(*np.zeros((4, 0), np.intp))


def add_ink(film: Film, window: Window, offsets: Array, shooter: Shooter) -> Steps[None]:
    screen, tracing = shooter.stage.screen, shooter.stage.integrator.tracing
    is_one_sided = tracing.surfaces.table.styles.has_one_sided_ink
    ink, bare = np.zeros((4, window.size), np.float32), []
    for offset in offsets:
        yield None
        with tracing.monitor.timing("outlines"):
            ink += (own := outlines.ink(screen, tracing, window, offset)) / np.float32(len(offsets))
            if is_one_sided:
                bare.append(1 - own[3])
    # Ink on one side of a silhouette hides just that side. Laid over the mean of both, it would leave a halo of it.
    # So where a pixel's samples differ in their ink, they are shaded again, and each counts as far as it is bare.
    if is_one_sided and (uneven := np.ptp(shares := np.stack(bare), axis=0) > 0).any():
        look = Look(screen.look_closer(window, offsets, uneven), _NO_FRAGMENTS, uneven, shares / (shares.sum(0) + 1e-9))
        yield from shooter.add(beneath := film.emptied(), [look])
        film.replace(beneath, uneven)
    film.paint(ink)
