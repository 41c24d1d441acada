"""Decoy page loads from a home router, to spoil an ISP's profile of the household."""
