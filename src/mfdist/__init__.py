"""The output distribution of a costly simulator, from cheap approximations and a budget."""
