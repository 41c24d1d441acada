"""From a text or a host to a topic."""
