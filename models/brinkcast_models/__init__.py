"""Online forecasts with conformal intervals and crossing probabilities. No I/O, no clock."""
