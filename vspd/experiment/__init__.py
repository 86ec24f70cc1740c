"""The paper's experiment: random batches on a grid, under each solver."""
