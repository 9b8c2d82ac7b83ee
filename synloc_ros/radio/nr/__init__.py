"""5G NR synchronisation signals, and the receiver built on them."""
