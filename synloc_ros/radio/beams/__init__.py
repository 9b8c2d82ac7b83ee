"""Front ends on reported beam gains."""
