"""The models that the trust region steps on."""
