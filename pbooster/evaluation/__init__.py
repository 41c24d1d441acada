"""The paper's experiment, and more attacks, on the planner that the service runs."""
