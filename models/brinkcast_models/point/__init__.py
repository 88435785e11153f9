"""Point models: each forecasts the centre of the next steps."""
