"""What is running in a home, how its last retrains ended, and whether its schedules are alive."""
