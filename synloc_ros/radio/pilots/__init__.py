"""Front ends on uplink pilots."""
