"""Why a picture has come out black or flat."""

from ..core.frame.job import Job
from ..core.scene.description import Scene
from ..core.scene.graph import has_trait, may_be_nonzero

NO_BOUNCE = "Much of the picture is black because light does not bounce. Turn on Bounced Light"
_BLACK = 1e-4


def is_reason(warning: str) -> bool:
    return warning.startswith((NO_BOUNCE, "The picture is black", "There is no lamp", "Surfaces are black"))


def reason(scene: Scene, job: Job) -> str | None:
    """None if the picture is neither, or shows nothing that light could change."""
    if job.lacks_bounce:
        return NO_BOUNCE
    table, ambient, world = job.stage.integrator.surfaces.table, job.stage.sources.ambient, scene.world
    lit = table.shaded & table.flags("kd") & (table.shading > 0)
    if not lit.any() or scene.lights or job.stage.is_lit:
        if lit.any() and world.medium and job.brightest < _BLACK:
            return "The picture is black: the world's volume fills all space, so no sun or sky gets through it"
        return None
    unused = (
        "the world"
        if has_trait([world.background], "picture")
        else "glowing surfaces"
        if table.flags("emission").any()
        else ""
    )
    if unused and not (table.scene_lit & lit).any():
        cure = (
            "set Lighting to Automatic"
            if scene.settings.lighting == "CLASSIC"
            else "turn on Scene Light in the Custom materials"
        )
        outcome = "flat" if ambient.any() else "black"
        return f"There is no lamp, so surfaces are {outcome}. To light them by {unused}, {cure}"
    if not ambient.any():
        hidden = ", whose volume lets no light through" if world.medium and may_be_nonzero(world.background) else ""
        return f"Surfaces are black: there is no lamp, and no light from glowing surfaces or the world{hidden}"
    return None
