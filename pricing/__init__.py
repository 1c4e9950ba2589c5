"""A folder for each kind of column, with its pricers and their kernels."""
