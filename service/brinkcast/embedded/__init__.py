"""The server that Brinkcast starts when it is given none."""
