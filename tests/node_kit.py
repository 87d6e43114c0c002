"""Showing a node's output as emission, and checking it against Cycles."""

import bpy
import kit
import numpy as np
from kit import node, put


def items(kind, name):
    return [item.identifier for item in getattr(bpy.types, f"ShaderNode{kind}").bl_rna.properties[name].enum_items]


def field(tree, number, low=0.0, high=1.0):
    """One of three different smooth vector fields over the view, between low and high."""
    turned = node(
        tree, "Mapping", {0: node(tree, "NewGeometry"), 2: (0.4 + number, 0.9 * number + 0.3, 0.2), 3: (0.7,) * 3}
    )
    return node(
        tree,
        "VectorMath",
        {0: turned, 1: ((high - low) / 2,) * 3, 2: ((high + low) / 2,) * 3},
        operation="MULTIPLY_ADD",
    )


def number(tree, index, low=0.0, high=1.0):
    return node(tree, "SeparateXYZ", {0: field(tree, index, low, high)}).outputs[0]


def check(build, shape=None, within=0.004):
    """Values are raised by 4 so that negative ones show; a few pixels at a jump may differ."""
    material = kit.glow(lambda tree: node(tree, "VectorMath", {0: build(tree), 1: (4, 4, 4)}))
    (shape or kit.quad)(material)
    ours, heard = kit.render_and_listen()
    theirs = kit.cycles()
    assert heard.warnings == []
    ours, theirs = ours.clip(0, 12), theirs.clip(0, 12)
    wrong = (np.abs(ours - theirs).max(axis=2) > within * np.maximum(1, np.abs(theirs - 4).max(axis=2))).mean()
    assert wrong < 0.03, f"{wrong:.0%} differ; see {kit.keep_pictures(ours - 4, theirs - 4)}"


def ball(material):
    kit.perspective((1, -3, 2), (0.2, 0, 0.1), (48, 48))
    obj = kit.primitive("uv_sphere", material, smooth=True, location=(0.2, 0, 0.1), rotation=(0.3, 0.5, 0.7))
    return put(obj, scale=(1, 1.3, 0.8), color=(0.2, 0.4, 0.6, 0.8), pass_index=3)
