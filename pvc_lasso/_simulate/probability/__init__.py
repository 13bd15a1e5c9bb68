"""The probability of an event, by adaptive importance sampling. `docs/method.md` explains the method.

`events` turns conditions into regions of the copula scale. `integrand` weighs the what-if's particles within a region.
They come from a `proposal`, with `normals` for their coordinates and `odds` for the conditions that they meet.
`estimate` fits it to earlier draws, and goes on until the error is small enough. Where the conditions are many and
the event is common, `counting` stands in for the integrand.
"""
