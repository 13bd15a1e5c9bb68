"""Text, HTML, data frames and plots. pandas and matplotlib are imported on first use."""
