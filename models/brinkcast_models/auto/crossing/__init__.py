"""The ordinary crossing curve: counted on residual paths, then calibrated for each threshold."""
