"""Users' gates, channels and readout matrices, checked and put in one form."""
