"""Settings as parameterised Qiskit circuits."""
