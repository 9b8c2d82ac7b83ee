"""Work on the fixed installation: calibrating it and planning it."""
