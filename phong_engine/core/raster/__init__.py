"""How the camera sees: projection, scan conversion and coverage. It knows no lighting."""
