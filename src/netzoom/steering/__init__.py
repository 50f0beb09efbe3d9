"""`Simulation`: a run that a program steps, changes, forks and saves."""
