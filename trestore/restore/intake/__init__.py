"""What `Observed` is made with: admission, scaling, screening and stand-ins."""
