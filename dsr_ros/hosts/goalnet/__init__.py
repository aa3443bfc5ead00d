"""goalnet, the default host: a learned posterior over modes, and a decoder conditioned on the mode."""
