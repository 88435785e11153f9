"""Sample feeds, and a narration of their alerts."""
