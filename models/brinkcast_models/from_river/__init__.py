"""Any river regressor or forecaster as a point model: naming it, running it, storing it."""
