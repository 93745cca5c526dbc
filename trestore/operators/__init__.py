"""Kernels, blur tensors, regularisers, boundaries."""
