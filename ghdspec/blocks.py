"""Work on long arrays in parts, which keeps the temporary ones small."""


def slices(count: int, size: int) -> list[slice]:
    """`count` rows in runs of `size`, or one by one if that is below 1."""
    size = max(1, size)
    return [slice(start, start + size) for start in range(0, count, size)]
