"""The papers' methods as published, for comparison."""
