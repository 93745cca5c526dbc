"""A free-form PSF, by variational EM from coarse to fine (Levin, Weiss, Durand, Freeman 2011)."""
