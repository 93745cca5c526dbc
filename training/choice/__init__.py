"""Fits `trestore/estimate/gain.json`: `collect` runs the estimators, and `fit` does the rest."""
