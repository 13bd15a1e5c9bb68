"""Text, frames and plots."""
