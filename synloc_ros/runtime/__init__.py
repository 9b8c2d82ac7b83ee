"""Puts the boxes together: the pipeline, the methods, the graphs and process helpers."""
