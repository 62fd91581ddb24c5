"""The solution of the GHD equation at any (t, x), by a fixed point in rapidity."""
