"""Measurement models: each turns one kind of measurement into scalar rows."""
