"""Whether reserve can be delivered: the result's own activations are played against the user's limits."""
