"""What consecutive frames tell: their motion, cuts, changes of sharpness and each one's streak."""
