"""Devices turn settings into counts."""
