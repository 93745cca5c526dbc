"""The networks between the data steps of the learned solver."""
