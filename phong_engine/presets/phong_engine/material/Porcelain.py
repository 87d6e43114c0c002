import bpy

bpy.context.material.phong.assign(
    kd=(0.8, 0.8, 0.76), ambient_from_diffuse=True, ks=(1, 1, 1), n=250, kr=(0.06, 0.06, 0.06)
)
