"""Where decoy links come from, and who counts as a friend."""
