"""The reader for the Phong BSDF: a node group whose inputs are the equation's coefficients."""

from ...core.materials.mixing import Shader, scaled
from ...core.nodes import maths
from ...core.scene.graph import Value, apply, complement, may_be_nonzero, times
from ...core.support.arrays import lerp
from .tree import Outputs, Reader

_COEFFICIENTS = ("ka", "kd", "ks", "n", "emission", "kr", "kt", "ior", "frost", "fresnel", "reflectance", "roughness")


def read_phong(read: Reader) -> Outputs:
    def value(name: str, default: Value | None = None) -> Value:
        socket = read.node.inputs.get(name)
        return 0.0 if socket is None else read.scope.input(socket, default)

    read.scope.compilation.has_phong = True
    shader: Shader = {name: value(name) for name in _COEFFICIENTS}
    shader["grazing"], alpha = apply(maths.any_channel, shader["reflectance"]), apply(maths.saturate, value("alpha"))
    if may_be_nonzero(normal := value("normal", 0.0)):
        shader["normal"] = normal
    gloss = {name: times(shader[name], apply(lerp, alpha, 1.0, value("glass alpha"))) for name in ("ks", "kr")}
    return {"*": scaled(shader, alpha) | gloss | {"clear": complement(alpha)}}
