"""The public functions and classes. They tie the stages together, and nothing else imports them."""
