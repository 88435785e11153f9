"""The settings as a whole: loaded with their tables, and checked for likely mistakes."""
