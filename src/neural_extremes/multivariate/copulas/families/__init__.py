"""A file per copula family. ``core.registry.COPULAS`` names them."""
