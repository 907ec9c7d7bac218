"""The physics: feeder, scenarios, curves, stability, equilibrium and power flow."""
