"""Linear response and correlations around a solution."""
