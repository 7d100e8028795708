"""Read and write flights as text tables."""
