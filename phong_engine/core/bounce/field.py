"""Bounced light at surface points, interpolated between the probes round them.

A probe that lies behind a wall must not count. So each point sends a ray to one of its probes, and if that leaves any
doubt, to all.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..geometry.solid_angles import about
from ..integrator.hits import Hits
from ..rays.obstacles import Group
from ..shading.points import ShadingPoints
from ..support.arrays import (
    ONE,
    ZERO,
    Array,
    Colors,
    Vectors,
    chosen,
    chunks,
    gather,
    pick,
    runs,
    scatter,
    smoothstep,
)
from ..support.clock import Monitor
from . import irradiance, lattice
from .lattice import Nodes, Spacing
from .sight import Spots, hidden, in_sight, stepped_out

# A hidden probe stops counting between these ratios of its light to that of the visible ones. One that is much like
# them is more likely behind a table's leg than in another room, and leaving it out would show as an edge.
_ALIKE = 1.4, 2.4
_HEMMED_IN = np.float32(0.2)  # if a point's levels answer for less, it asks again from the open
_ANSWERED = np.float32(1e-3)  # and if they still answer for less than this, it gets a guess
_STEP = 0.25  # share of a step into the open. It is short, as the lattice is read further along it
_FEELERS = 3  # rays that tell how much room it has
_CHUNK = 1 << 14  # points, so that their probes' coefficients stay in the processor's cache


class Field(NamedTuple):
    """It does not depend on the stage's origin. The last probe and the last cell stand for "none"."""

    spacing: Spacing
    probes: Nodes
    coefficients: Array  # (probe, channel, term)
    confidence: Array  # from 0 to 1, so that a probe fades in and out
    cells: Array  # the keys of those that have any probe
    corners: Array  # their probes, as (corner, cell)
    lacking: Array  # likewise; see Placed
    is_divided: Array  # whether something stands between any two of them
    elsewhere: Colors  # for a point with no probe near it
    unseen: float  # light that is too faint to show

    @classmethod
    def empty(cls, spacing: Spacing) -> "Field":
        none = np.zeros(0, np.int64)
        return cls(spacing, Nodes(none, none.reshape(3, 0)), none, none, none, none, none, none, ZERO, 0.0)


@dataclass(eq=False)
class BouncedLight:
    """A stage has this from the start. It gets its `field` once the probes have been measured on that same stage."""

    solid: Group | None
    origin: Array
    monitor: Monitor
    field: Field | None = None

    def at(self, points: ShadingPoints, hits: Hits | None = None) -> Colors:
        if not (self.field and self.field.probes.size):
            return ZERO
        with self.monitor.timing("bounced light"):
            surface, (start, normal, *_) = points.surface, points.receivers()
            travelled = ZERO[0] if hits is None or hits.primary else hits.paths.travelled + surface.distance
            level, light = self.field.spacing.level(surface.position, self.origin, travelled), []
            view = np.broadcast_to(surface.rays.direction * np.float32(1 if points.far_side else -1), start.shape)
            for part in chunks(len(surface), _CHUNK):
                self.monitor.check()
                spots = Spots(start[:, part], normal[:, part], view[:, part])
                light.append(self._blended(self.field, spots, points.normal[:, part], level[part]))
            return np.concatenate(light, axis=1)

    def _blended(self, field: Field, spots: Spots, normal: Vectors, level: Array) -> Colors:
        basis = np.ascontiguousarray(irradiance.above_horizon(normal, spots.normal).T)
        light, answered = self._from_levels(field, spots, basis, level)
        # A surface that faces a near one, as under a ball, has no probe in front of it.
        if self.solid and len(index := np.flatnonzero(answered < _HEMMED_IN)):
            outside = stepped_out(self.solid, spots.take(index), np.exp2(level[index]).astype(np.float32), _STEP)
            more, sureness = self._from_levels(field, outside, basis.take(index, axis=0), level[index])
            share = _HEMMED_IN - answered[index]
            light[:, index] += more * share
            answered[index] += sureness * share
        guess = np.maximum(_ANSWERED - answered, 0)
        if len(index := np.flatnonzero(guess)):
            light[:, index] += field.elsewhere * guess[index] * self._headroom(spots.take(index), level[index])
        return light / (answered + guess)

    def _from_levels(self, field: Field, spots: Spots, basis: Array, level: Array) -> tuple[Colors, Array]:
        """From the two levels round each point's own. What those lack the probes for comes from coarser ones.

        The light is weighted by how far they have answered, which is given too.
        """
        light, shares = np.zeros((3, len(level)), np.float32), lattice.Shares(level)
        for step in range(lattice.LEVELS):
            value, sureness = np.zeros_like(light), np.zeros(len(level), np.float32)
            if (wanted := shares.asked > lattice.LEAST).any():
                index = chosen(wanted)
                rows = basis if index is None else basis.take(index, axis=0)
                found = self._interpolated(field, spots.take(index), rows, pick(shares.lowest, index) + step)
                scatter(value, index, found[0])
                scatter(sureness[None], index, found[1][None])
            light += value * shares.take(slice(None), sureness)
        return light, shares.answered

    def _headroom(self, spots: Spots, level: Array) -> Array:
        """From 0 to 1. A point may have no probe because it is in a crevice or under a wall, and is then dark."""
        spacing, room = np.exp2(level).astype(np.float32), ONE[0]
        for turn in np.arange(_FEELERS, dtype=np.float32)[:, None] / _FEELERS:
            if self.solid:
                direction = about(spots.normal, np.full(1, 0.5, np.float32), turn)
                room = np.minimum(room, self.solid.nearest(spots.position, direction, spacing)[1] / spacing)
        return room * room

    def _interpolated(self, field: Field, spots: Spots, basis: Array, level: Array) -> tuple[Colors, Array]:
        """The light at one level, and how far that level can answer."""
        # Find each point's cell. Neighbouring points mostly share one.
        lowest, weights = lattice.cells(spots.position, spots.normal, self.origin, level)
        keys = lattice.keys(level, lowest)
        starts, run = runs(keys[1:] != keys[:-1])
        cell = gather(lattice.find(field.cells, gather(keys, starts)), run)
        probes, lacking = gather(field.corners, cell), np.einsum("kn,kn->n", weights, gather(field.lacking, cell))
        weights *= gather(field.confidence, probes)

        # Ask each corner's probe what it gives a surface of that normal.
        values = np.zeros((8, 3, len(level)), np.float32)
        for corner in range(8):
            if len(index := np.flatnonzero(weights[corner])):
                rows = field.coefficients.take(gather(probes[corner], index), axis=0)
                scatter(values[corner], index, np.einsum("nct,nt->cn", rows, basis.take(index, axis=0)))
        np.maximum(values, 0, out=values)

        # Leave out those in other rooms, and take the mean.
        if self.solid and len(index := self._doubtful(field, self.solid, spots, cell, probes, weights)):
            given = (gather(each, index) for each in (level, probes, weights, values))
            weights[:, index] = self._own_room(field, self.solid, spots.take(index), *given)
        weight = weights.sum(axis=0)
        light = np.einsum("kcn,kn->cn", values, weights) / (weight + np.float32(1e-30))
        return light, lattice.sureness(weight, lacking)

    def _doubtful(self, field: Field, solid: Group, spots: Spots, cell: Array, probes: Array, weights: Array) -> Array:
        """A point that sees one probe of an undivided cell is in one room with them all."""
        has_probes, is_doubtful = weights.any(axis=0), gather(field.is_divided, cell)
        if len(index := np.flatnonzero(has_probes & ~is_doubtful)):
            end = gather(field.probes.positions(self.origin), probes[gather(weights, index).argmax(axis=0), index])
            is_doubtful[index] = hidden(solid, gather(spots.position, index), end)
        return np.flatnonzero(is_doubtful & has_probes)

    def _own_room(
        self, field: Field, solid: Group, spots: Spots, level: Array, probes: Array, weights: Array, values: Array
    ) -> Array:
        """The corners' weights, less those of the probes that are hidden and unlike the visible ones."""
        seen, (corner, point) = np.zeros_like(weights), np.nonzero(weights)
        ends = gather(field.probes.positions(self.origin), probes[corner, point])
        seen[corner, point] = in_sight(solid, spots, np.exp2(level).astype(np.float32), point, ends)
        values, weight = values + np.float32(field.unseen), (seen * weights).sum(axis=0)
        usual = np.einsum("kcn,kn->cn", values, seen * weights) / (weight + np.float32(1e-30)) + np.float32(1e-12)
        ratio = np.maximum(values / usual, usual / values).max(axis=1)
        return weights * np.maximum(seen, smoothstep((_ALIKE[1] - ratio) / (_ALIKE[1] - _ALIKE[0])))
