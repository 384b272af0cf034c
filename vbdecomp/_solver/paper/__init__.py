"""The paper's rules: primal, long and short. They solve (12) and use exact derivatives."""
