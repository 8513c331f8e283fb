"""The `serial_bridge` node."""
