"""What was kept of a run becomes figures: of forecasts, of rules, and of their rivals."""
