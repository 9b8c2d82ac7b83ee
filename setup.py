"""Lays out the pip package; its metadata is in pyproject.toml. colcon uses CMakeLists.txt."""

from setuptools import find_packages, setup

DATA = {"synloc_ros.config": "config", "synloc_ros.definitions": "msg"}

setup(
    packages=[*find_packages(include=["synloc_ros*"]), *DATA],
    package_dir=DATA,
    package_data={
        "": ["py.typed", "*.msg", "*.yaml", "*/*.yaml", "*.rviz", "*.xml", "*/*.onnx", "*/*.md"]
    },
    include_package_data=False,
)
