"""What every model shares: estimates, statuses, errors, checks, batching and safe files."""
