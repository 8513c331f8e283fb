"""Better anchors and delays: the core of `calibrate`."""
