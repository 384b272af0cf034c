"""From a `Problem` to its scaled conic form, and back."""
