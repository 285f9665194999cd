"""What a model is: its definition, its values, and the file that holds them."""
