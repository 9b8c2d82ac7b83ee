"""Builds rclpy messages from the dictionaries that the encoders return."""

import array
from functools import cache
from importlib import import_module
from typing import Any

import numpy as np

from synloc_ros.formats.ros.fields import Fields


@cache
def message_class(name: str) -> Any:
    """For `package/msg/Type` or `package/Type`."""
    package, *_, kind = name.split("/")
    return getattr(import_module(f"{package}.msg"), kind)


@cache
def _element_class(sequence: str) -> Any:
    return message_class(sequence.removeprefix("sequence<").removesuffix(">"))


def fill(message: Any, fields: Fields) -> Any:
    for name, value in fields.items():
        if isinstance(value, dict):
            fill(getattr(message, name), value)
        elif isinstance(value, list) and value and isinstance(value[0], dict):
            kind = _element_class(message.get_fields_and_field_types()[name])
            setattr(message, name, [fill(kind(), item) for item in value])
        elif isinstance(value, np.ndarray) and isinstance(getattr(message, name), array.array):
            getattr(message, name).frombytes(value.tobytes())  # skips rclpy's check of each item
        else:
            setattr(message, name, value)
    return message


def build(type_name: str, fields: Fields) -> Any:
    return fill(message_class(type_name)(), fields)
