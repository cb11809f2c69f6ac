"""A prior and a batched sampler per model."""
