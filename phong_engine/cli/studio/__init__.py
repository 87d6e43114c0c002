"""Setting a scene up for a batch: its clips, its size, the camera, the lights and what lies behind."""
