"""Estimators choose settings, digest counts and decide when to stop. No circuits, no I/O."""
