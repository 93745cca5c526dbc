"""Renders examples, and fits to them what trestore ships. Not part of the installed package."""
