"""Noise to test on: random channels, and gates that carry one."""
