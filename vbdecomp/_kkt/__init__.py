"""The arrowhead Newton system of the adaptive rule, and the blocks of scenarios that it sums."""
