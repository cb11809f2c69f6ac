"""The ways in which a fit of one variable holds its uncertainty, each with its stored state."""
