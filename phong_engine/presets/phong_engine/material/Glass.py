import bpy

bpy.context.material.phong.assign(
    ka=(0, 0, 0), kd=(0, 0, 0), ks=(2, 2, 2), n=400, kr=(0.07, 0.07, 0.07), kt=(0.9, 0.93, 0.92)
)
