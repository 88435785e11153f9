"""Records that were stored in another layout are taken over field by field."""

from __future__ import annotations

from brinkcast_models.kernels import Array

# Older state lacks these, and zero is right for it: first those of format 2, then those of 3.
ADDED = (
    *("advantage", "blended"),
    *("rungs", "bias", "schedule", "recent_change", "mean_square_change"),
    *("steep_rise", "steep_fall", "high_at", "low_at", "turns"),
)


def copy_fields(target: Array, source: Array, name: str) -> None:
    """Fill every field of `target` from that of the same name. The source may have more."""
    if target.shape != source.shape:
        raise ValueError(f"the stored {name!r} has another shape")
    if target.dtype.names is None:
        target[...] = source
    for field in target.dtype.names or ():
        if field in (source.dtype.names or ()):
            copy_fields(target[field], source[field], field)
        elif field in ADDED:
            target[field] = 0
        else:
            raise ValueError(f"the stored {name!r} lacks {field!r}")
