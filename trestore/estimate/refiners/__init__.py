"""Each takes a candidate and proposes a better one beside it. None of them chooses."""
