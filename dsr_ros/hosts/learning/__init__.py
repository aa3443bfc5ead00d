"""What learned hosts share: training windows, the training loop and model files."""
