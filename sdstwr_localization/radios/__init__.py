"""Bytes to exchanges or ranges, one file a protocol; and the link that carries the bytes."""
