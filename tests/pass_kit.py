"""Reading passes as Blender saves them."""

import kit
import numpy as np
import OpenEXR


def saved(path):
    """The channels and the header of a multilayer EXR."""
    kit.render_to(path, "OPEN_EXR_MULTILAYER")
    with OpenEXR.File(str(path), separate_channels=True) as file:
        channels = {name: channel.pixels for part in file.parts for name, channel in part.channels.items()}
        return channels, dict(file.header())


def both(path, name, samples=1):
    """A pass as Phong and as Cycles save it, and the two headers."""
    ours = saved(path / "ours.exr")
    kit.use_cycles(samples)
    theirs = saved(path / "theirs.exr")
    names = sorted(key for key in theirs[0] if key.startswith(f"ViewLayer.{name}."))
    assert names
    return *(np.dstack([channels[key] for key in names]) for channels, _ in (ours, theirs)), ours[1], theirs[1]


def named(channels, name):
    """One pass, with its channels in their usual order and its top row first."""
    keys = [key for end in "RGBAXYZUV" if (key := f"ViewLayer.{name}.{end}") in channels]
    assert keys, f"{name} is not among {list(channels)}"
    return np.dstack([channels[key] for key in keys])
