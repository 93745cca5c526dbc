"""Estimators that propose a blur from the picture alone. None of them chooses."""
