import bpy

bpy.context.material.phong.assign(
    kd=(0.4, 0.24, 0.04), ambient_from_diffuse=True, ks=(1.6, 1.2, 0.5), n=40, kr=(0.55, 0.38, 0.12)
)
