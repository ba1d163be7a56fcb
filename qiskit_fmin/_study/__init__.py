"""Methods x noise classes x qubit counts x random channels, resumable and in parallel."""
