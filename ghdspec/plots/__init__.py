"""Drawing of plain arrays. Matplotlib is imported on first use, and its global settings are left alone."""
