"""GDTS (Sun et al., IROS 2025): goals from a heat map, and paths to them by diffusion with tree sampling."""
