"""The probability of an event, by adaptive importance sampling. `docs/what_if.md` explains the method.

`events` turns conditions into regions of the copula scale. `integrand` weighs the what-if's particles within a region.
Their coordinates come from a `mixture`, and the conditions that they meet from `odds`. `estimate` fits both to earlier
draws, and goes on until the error is small enough.
"""
