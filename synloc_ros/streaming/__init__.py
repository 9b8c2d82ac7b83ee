"""Measurements as they arrive live: late, shuffled, repeated or wrongly stamped."""
