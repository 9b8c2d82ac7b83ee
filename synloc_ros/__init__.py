"""Position and clock offset of a vehicle from the radio network."""

from pkgutil import extend_path

# Lets a source checkout find the `msg` subpackage, which colcon generates elsewhere.
# A colcon install replaces this file with rosidl's own, so nothing else may live here.
__path__ = extend_path(__path__, __name__)
