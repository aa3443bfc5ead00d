"""The online protocol, its metrics, and the paper's studies."""
