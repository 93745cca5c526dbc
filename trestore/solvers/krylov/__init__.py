"""The paper's methods and tGKT."""
