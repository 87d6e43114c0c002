import bpy

bpy.context.material.phong.assign(kd=(0.85, 0.84, 0.8), ambient_from_diffuse=True, ks=(0, 0, 0))
