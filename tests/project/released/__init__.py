"""What each release wrote and offered, and the script that recorded it."""
