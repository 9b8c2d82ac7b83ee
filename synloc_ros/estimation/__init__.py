"""The default filter: a Gaussian mixture with motion, clock and measurement models."""
