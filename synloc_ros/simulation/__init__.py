"""Simulated vehicles, clocks, channels and waveforms. No estimator may import this."""
