"""The method `adaptive` with an IMU."""
