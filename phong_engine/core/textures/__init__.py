"""The nodes that read images or make patterns."""
