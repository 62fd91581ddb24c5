"""Initial states."""

from .state import State, from_occupation, from_rho, gge, ground_state, partition, thermal, vacuum

__all__ = ["State", "from_occupation", "from_rho", "gge", "ground_state", "partition", "thermal", "vacuum"]
