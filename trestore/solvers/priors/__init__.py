"""Methods that know what scenes look like: total variation, and similar patches."""
