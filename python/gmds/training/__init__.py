"""Loading runs, the training loop, and checkpoints."""
