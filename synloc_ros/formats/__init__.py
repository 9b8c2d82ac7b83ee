"""Log folders and result files."""
