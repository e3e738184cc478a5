"""Rain to counts that add over time chunks, and what those counts say of its quality."""
