import bpy

bpy.context.material.phong.assign(ka=(0.2, 0.6, 0.3), kd=(0.06, 0.35, 0.15), ks=(0.5, 0.6, 0.5), n=80, fresnel=0.5)
