"""One driver for each device: bytes in and out, and nothing else."""
