"""The parts that protocols are made of."""
