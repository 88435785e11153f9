"""What Redis keeps for each receiver. None of it is in memory, so any owner can carry on."""
