"""A trained network that blends and cleans a bank of deconvolutions, place by place."""
