"""The running service: who owns which stream, and the loop that consumes one."""
