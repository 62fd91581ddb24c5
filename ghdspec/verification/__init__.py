"""Checks that users run: of the paper's results, and of their own model."""
