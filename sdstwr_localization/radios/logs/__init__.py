"""What terminal programs do to the bytes that they save."""
