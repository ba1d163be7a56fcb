"""Counts that exist already, from files, records, journals and Qiskit Experiments."""
