"""The scikit-learn estimators. They translate scikit-learn's conventions, and `LassoVinedist` does the work."""
