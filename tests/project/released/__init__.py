"""What release 0.1.0 wrote and offered, and the script that recorded it."""
