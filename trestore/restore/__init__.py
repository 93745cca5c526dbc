"""Array in, result out: estimate, solve, score."""
