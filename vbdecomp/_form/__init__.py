"""From a `Problem` to its scaled conic form and back, and the checks of proofs."""
