"""The nodes that the demo and the benchmark put around the pipeline."""
