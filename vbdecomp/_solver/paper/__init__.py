"""The paper's short-step and long-step rules, which solve (12) and use exact derivatives."""
