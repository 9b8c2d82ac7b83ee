"""ROS messages without ROS, shared by the nodes and by bags.

Decoders read any object with a message's attributes. Encoders return nested dictionaries of the
fields that differ from their defaults.
"""
