"""When a decoy goes out, and how it is loaded without harm."""
