"""Stream entries and files become readings."""
