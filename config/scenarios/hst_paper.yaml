# The train with only what the paper knows: no track map, and a perfect clock.
scenario: hst
clock: perfect
track_map: false
