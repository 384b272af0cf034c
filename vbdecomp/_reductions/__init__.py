"""Turn a problem into an easier one, and carry the answer back."""
