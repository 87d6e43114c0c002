import bpy

bpy.context.material.phong.assign(
    kd=(0.42, 0.14, 0.06), ambient_from_diffuse=True, ks=(1.3, 0.7, 0.45), n=24, kr=(0.35, 0.17, 0.1)
)
