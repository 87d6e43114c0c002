import bpy

bpy.context.material.phong.assign(kd=(0.025, 0.025, 0.028), ambient_from_diffuse=True, ks=(0.05, 0.05, 0.05), n=5)
