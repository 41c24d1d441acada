"""Firewall rules, installation and checks on the router itself."""
