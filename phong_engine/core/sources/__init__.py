"""What gives light: lamps, the world and glowing surfaces, and the equation that they all answer to."""
