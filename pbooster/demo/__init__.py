"""A made-up household and a made-up web, to show and to test the real engine."""
