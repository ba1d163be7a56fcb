"""Channel mathematics on plain arrays. Nothing here imports Qiskit."""
