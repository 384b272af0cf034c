"""Algorithm 1, its step rules, the list of attempts, the diagnosis of stalls, and the log."""
