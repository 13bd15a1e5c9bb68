"""Raw tables: their columns' types, their margins, and the way back to a frame."""
