"""Makes the ROS 2 wheels in this environment fit to build against.

Their CMake exports name their builder's include folders, and they lack tf2_msgs, whose one
message is written here as a package into the folder given.
"""

import re
import sys
import sysconfig
from pathlib import Path

import numpy as np

TF2_MSGS = {
    "msg/TFMessage.msg": "geometry_msgs/TransformStamped[] transforms\n",
    "CMakeLists.txt": """cmake_minimum_required(VERSION 3.16)
project(tf2_msgs)
find_package(ament_cmake REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(geometry_msgs REQUIRED)
rosidl_generate_interfaces(tf2_msgs msg/TFMessage.msg DEPENDENCIES geometry_msgs)
ament_package()
""",
    "package.xml": """<package format="3">
  <name>tf2_msgs</name>
  <version>0.0.0</version>
  <description>TFMessage, for the embedded runtime.</description>
  <maintainer email="maintainers@synloc-ros.invalid">The synloc_ros maintainers</maintainer>
  <license>Apache-2.0</license>
  <member_of_group>rosidl_interface_packages</member_of_group>
  <export><build_type>ament_cmake</build_type></export>
</package>
""",
}


def main(workspace: Path) -> None:
    includes = f"{sysconfig.get_path('include')};{np.get_include()}"
    for export in Path(sys.prefix).glob("share/*/cmake/*generator_pyExport.cmake"):
        pattern = r'(?<=INTERFACE_INCLUDE_DIRECTORIES ")[^"]*numpy[^"]*'
        export.write_text(re.sub(pattern, includes, export.read_text()))
    for name, text in TF2_MSGS.items():
        path = workspace / "tf2_msgs" / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
