"""Finding the parameters of a model from runs, and how well the runs determine them."""
