"""What a caller describes: meshes, materials, lights, camera, world and settings."""
