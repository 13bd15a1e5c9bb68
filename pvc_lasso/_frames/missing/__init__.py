"""Missing values: drawn before the fit, imputed after it, and put into the caller's table."""
