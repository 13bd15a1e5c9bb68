"""Rows in time order: each column is filtered by its past and the seasons, and a vine joins the shocks."""
