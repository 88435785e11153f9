"""Run recorded readings through the engine, and score what it said."""
