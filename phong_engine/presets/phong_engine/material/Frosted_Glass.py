import bpy

bpy.context.material.phong.assign(ka=(0.05, 0.05, 0.05), kd=(0.05, 0.05, 0.05), n=25, kt=(0.85, 0.9, 0.9), frost=0.15)
