"""Pictures. They need no screen, and change no global setting."""
