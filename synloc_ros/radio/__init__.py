"""Signals, antenna arrays and the front ends that turn them into measurements."""
