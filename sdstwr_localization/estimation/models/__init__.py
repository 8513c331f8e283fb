"""The motion and the sensors, as the filter sees them."""
