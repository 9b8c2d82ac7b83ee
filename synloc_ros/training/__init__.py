"""Training of the NLoS networks. Needs the `train` extra."""
