"""Position from radio ranges, with or without ROS 2."""

from pkgutil import extend_path

# Run from the source folder, this copy shadows the built one, which alone has the generated `msg`.
__path__ = extend_path(__path__, __name__)
