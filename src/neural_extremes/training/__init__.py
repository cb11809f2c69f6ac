"""Training with Lightning, Hydra and TensorBoard."""
