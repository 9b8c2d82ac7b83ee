"""Front ends on an array's frequency response: blockage and direction."""
