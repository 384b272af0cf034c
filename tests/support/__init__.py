"""What the tests share: problems, their answers from peers, and ways to run the solver."""
