"""From observed frames and options to a result.

The modules in this folder are the front, with those that `clips` and `burst` export. The other
folders are the steps of `pipeline.restore`, and nothing outside imports from them.
"""
