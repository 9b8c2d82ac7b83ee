"""How far the estimate can be trusted: faults, protection levels, and being lost."""
