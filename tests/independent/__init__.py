"""Solutions by other methods than ghdspec's, for tests and figures. Nothing here imports ghdspec.

To estimate the error of a deterministic result, repeat it with a higher `order` (nodes per panel).
A solution that cannot be found raises RuntimeError.
"""
