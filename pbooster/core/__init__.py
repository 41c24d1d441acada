"""The paper's algorithm and what we add to it. No I/O, and numpy alone."""
