"""Krylov processes, the projected problem, parameter rules, priors, the table of methods."""
