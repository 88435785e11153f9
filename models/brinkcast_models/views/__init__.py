"""What counts as a crossing, where that is more than one reading past a threshold."""
