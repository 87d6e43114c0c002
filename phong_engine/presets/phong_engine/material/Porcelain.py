import bpy

bpy.context.material.phong.refinish(ambient_from_diffuse=True, ks=(1, 1, 1), n=250, kr=(0.06, 0.06, 0.06))
