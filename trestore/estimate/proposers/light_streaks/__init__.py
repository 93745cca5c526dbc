"""The PSF that lamps and glints have drawn (after Hu, Cho, Wang, Yang 2014)."""
