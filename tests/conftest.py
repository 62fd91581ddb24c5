"""Settings that must be in place before NumPy and Matplotlib load. Subprocesses inherit them."""

import os

# The tests already run one per core, so threads inside BLAS would only compete.
for library in ("OMP", "OPENBLAS", "MKL", "BLIS"):
    os.environ[f"{library}_NUM_THREADS"] = "1"
os.environ["VECLIB_MAXIMUM_THREADS"] = "1"
os.environ["MPLBACKEND"] = "Agg"
