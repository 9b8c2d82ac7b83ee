"""Measurements, estimates, the site, exact time and geometry."""
