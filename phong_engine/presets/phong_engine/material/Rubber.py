import bpy

bpy.context.material.phong.refinish(ambient_from_diffuse=True, ks=(0.05, 0.05, 0.05), n=5)
