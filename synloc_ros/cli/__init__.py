"""The `synloc` command."""
