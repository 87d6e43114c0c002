import bpy

bpy.context.material.phong.assign(
    kd=(0.06, 0.06, 0.07), ambient_from_diffuse=True, ks=(2, 2, 2), n=300, kr=(0.8, 0.82, 0.85)
)
