"""Browsing histories as browsers, DNS filters and spreadsheets save them."""
