import bpy

bpy.context.material.phong.refinish(ambient_from_diffuse=True, ks=(0.6, 0.6, 0.6), n=60, fresnel=0.3)
